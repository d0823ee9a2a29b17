/** Compiles test programs for the guest or the host, and keeps the results by content. */
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { cacheFolder } from "./cache.ts";

/** A guest's name, as the cross compilers and QEMU spell it. */
export type TestGuest = "riscv64" | "aarch64";

export const crossGcc = (guest: TestGuest): string => `${guest}-linux-gnu-gcc`;
/** Where the cross compiler keeps the guest's C library. */
export const crossRoot = (guest: TestGuest): string => `/usr/${guest}-linux-gnu`;

export const CROSS_GCC = crossGcc("riscv64");
export const CROSS_GXX = "riscv64-linux-gnu-g++";
export const CROSS_ROOT = crossRoot("riscv64");

/** A .c, .cpp or .S file, which may include the .h files beside it; or text, which is C unless it says otherwise. */
export type Source = string | URL | { text: string; extension?: string };

const digest = (...parts: string[]): string => createHash("sha256").update(parts.join("\0")).digest("hex").slice(0, 24);

function sourceFile(source: Source): string {
  if (typeof source === "string") return source;
  if (source instanceof URL) return fileURLToPath(source);
  const file = join(cacheFolder(`sources/${digest(source.text)}`), `program${source.extension ?? ".c"}`);
  writeFileSync(`${file}.${process.pid}`, source.text);
  renameSync(`${file}.${process.pid}`, file);
  return file;
}

function compile(prefix: string, source: Source, flags: string[]): string {
  const file = sourceFile(source);
  const compiler = prefix + (extname(file) === ".cpp" ? "g++" : "gcc");
  const headers = readdirSync(dirname(file)).filter((name) => name.endsWith(".h"));
  const texts = [file, ...headers.map((name) => join(dirname(file), name))].map((path) => readFileSync(path, "utf8"));
  // The path is part of the result: debug information and __FILE__ hold it.
  const key = digest(compiler, file, ...flags, ...texts);
  const program = join(cacheFolder("programs"), key, basename(file, extname(file)));
  if (!existsSync(program)) {
    mkdirSync(dirname(program), { recursive: true });
    execFileSync(compiler, ["-O1", "-D_GNU_SOURCE", file, ...flags, "-o", `${program}.${process.pid}`]);
    renameSync(`${program}.${process.pid}`, program);
  }
  return program;
}

/** The path of a guest's program. Without `-static` among the flags, run it with `-L` and its `crossRoot`. */
export const compileGuest = (source: Source, flags = ["-static"], guest: TestGuest = "riscv64"): string =>
  compile(`${guest}-linux-gnu-`, source, flags);

export const compileHost = (source: Source, flags: string[] = []): string => compile("", source, flags);
