/** Runs a Tiny program's `main`: `npx tsx examples/tiny/main.ts FILE [--show]`. */
import { readFileSync } from "node:fs";
import { TinyJit } from "./compile.ts";
import { parse } from "./parse.ts";

const [file, flag] = process.argv.slice(2);
const log = flag === "--show" ? (stage: string, text: string) => console.log(`# ${stage}\n${text}`) : undefined;

const tiny = new TinyJit(parse(readFileSync(file, "utf8")), console.log, undefined, { log });
tiny.get("main")();
tiny.jit.dispose();
