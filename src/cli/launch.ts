/**
 * The `tcg` program, which only opens the files of the real one and starts that. The build leaves V8's bytecode in dist/,
 * and a Node that cannot use that keeps its own in the user's cache.
 */
import { existsSync, openSync, writeFileSync } from "node:fs";
import { DiskCache } from "../host/disk-cache.ts";
import { bytecodeName, createLauncher, Pack } from "./chunk-loader.ts";

const filename = `${__dirname}/cli.cjs`;
const builtBytecode = `${__dirname}/${bytecodeName}`;

const sources = new Pack(openSync(filename, "r"));
const isBuilt = existsSync(builtBytecode);
const bytecodeFile = isBuilt ? openSync(builtBytecode, "r") : DiskCache.open(false)?.openEntry(bytecodeName);
const bytecode = bytecodeFile === undefined ? undefined : new Pack(bytecodeFile);
const launcher = createLauncher({ filename, sources, bytecode, isBuilt });

if (process.env.TCG_BUILDING) writeFileSync(builtBytecode, launcher.allBytecode());
else launcher.start();
