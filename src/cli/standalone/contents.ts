/** Gathers what goes into the standalone executable: the running Node with its libraries, koffi, and dist/. */
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Elf, readElf, SegmentType } from "../../formats/elf.ts";
import { launcher } from "../launcher.ts";
import { CommandError } from "../output.ts";
import { BYTECODE_FILE, FOLDER, KOFFI_FILE, SOURCES_FILE } from "./layout.ts";

export interface Contents {
  /** Node's dynamic loader. */
  readonly loader: { readonly bytes: Uint8Array; readonly elf: Elf };
  /** What the loader is to run. */
  readonly args: readonly string[];
  /** What the loader and Node may open, by path. */
  readonly files: ReadonlyMap<string, Uint8Array>;
  /** What tcg needs of dist/, by name. */
  readonly program: ReadonlyMap<string, Uint8Array>;
}

const NODE_FILE = `${FOLDER}/node`;

const elfOf = (bytes: Uint8Array): Elf =>
  readElf({ size: bytes.length, read: (offset, length) => bytes.subarray(offset, offset + length) }, undefined);

/** A program or a library, less the symbols and debugging information that follow its segments. */
function readLoadable(path: string): Uint8Array {
  const bytes = readFileSync(path);
  return bytes.subarray(0, Math.max(...elfOf(bytes).segments.map(({ offset, fileSize }) => offset + fileSize)));
}

function loaderOf(node: Uint8Array): string {
  const segment = elfOf(node).segments.find(({ type }) => type === SegmentType.interpreter);
  if (!segment) throw new CommandError("this Node is linked statically; use one that is not");
  return Buffer.from(node.subarray(segment.offset, segment.offset + segment.fileSize - 1)).toString();
}

/** The libraries that the loader finds for a file, each as the name that is asked for and its path. */
function librariesOf(loader: string, path: string): [name: string, path: string][] {
  const { LD_LIBRARY_PATH } = process.env;
  const { stdout, stderr, status } = spawnSync(loader, ["--list", path], {
    encoding: "utf8",
    env: { LD_LIBRARY_PATH },
  });
  if (status !== 0) throw new CommandError(`cannot list the libraries of ${path}: ${stderr?.trim().split("\n")[0]}`);
  return [...stdout.matchAll(/^\t([^/\s]+) => (.+) \(0x\w+\)$/gm)].map(([, name, found]) => [name, found]);
}

/** The addon is loaded by now, from wherever npm put it. */
function findKoffi(): string {
  const path = /\/.*\/koffi\.node$/m.exec(readFileSync("/proc/self/maps", "utf8"))?.[0];
  if (!path) throw new CommandError("cannot find koffi's addon; install the package again");
  return path;
}

/** Distributions build Node to read some of its own modules from files, which it needs to start. */
function externalModules(): string[] {
  const { defines = [] } = process.config.target_defaults as { defines?: string[] };
  return defines.flatMap((text) => /^NODE_SHARED_BUILTIN_\w+_PATH=(.+)/.exec(text)?.[1] ?? []);
}

export function gatherContents(): Contents {
  const dist = dirname(import.meta.url);
  const [node, koffi] = [readLoadable(process.execPath), findKoffi()];
  const loader = loaderOf(node);
  const libraries = new Map([process.execPath, koffi].flatMap((path) => librariesOf(loader, path)));
  const loaderBytes = readLoadable(loader);
  libraries.delete(basename(loader));
  const names = [SOURCES_FILE, ...readdirSync(dist).filter((name) => name.endsWith(".templates"))];
  return {
    loader: { bytes: loaderBytes, elf: elfOf(loaderBytes) },
    args: [loader, "--library-path", FOLDER, NODE_FILE, "--eval", readFileSync(join(dist, "standalone.cjs"), "utf8")],
    files: new Map<string, Uint8Array>([
      [NODE_FILE, node],
      [KOFFI_FILE, readLoadable(koffi)],
      ...[...libraries].map(([name, path]) => [`${FOLDER}/${name}`, readLoadable(path)] as const),
      ...externalModules().map((path) => [path, readFileSync(path)] as const),
    ]),
    program: new Map<string, Uint8Array>([
      ...names.map((name) => [name, readFileSync(join(dist, name))] as const),
      [BYTECODE_FILE, launcher.makeAllBytecode()],
    ]),
  };
}
