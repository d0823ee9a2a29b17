/** Gathers what goes into the standalone executable: the running Node with its libraries, koffi, and dist/. */
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Elf, readElf, SegmentType } from "../../formats/elf.ts";
import { libc } from "../../host/native.ts";
import { decodeUtf8 } from "../../linux/abi/bytes.ts";
import { launcher } from "../launcher.ts";
import { CommandError } from "../output.ts";
import { stringAt, structAt } from "./c-values.ts";
import { BYTECODE_FILE, FOLDER, SOURCES_FILE } from "./layout.ts";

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
const loadablePart = (bytes: Uint8Array): Uint8Array =>
  bytes.subarray(0, Math.max(...elfOf(bytes).segments.map(({ offset, fileSize }) => offset + fileSize)));

function loaderOf(node: Uint8Array): string {
  const segment = elfOf(node).segments.find(({ type }) => type === SegmentType.interpreter);
  if (!segment) throw new CommandError("this Node is linked statically; use one that is not");
  return Buffer.from(node.subarray(segment.offset, segment.offset + segment.fileSize - 1)).toString();
}

/** In `struct link_map`. */
const [NAME_AT, NEXT_AT] = [8, 24];
const RTLD_LAZY = 1;

/** The paths of the libraries that this process has, which end in the names that they were asked for by. koffi is one. */
function loadedLibraries(): string[] {
  const paths: string[] = [];
  const program = libc().func("dlopen", "long", ["long", "int"])(0, RTLD_LAZY);
  for (let map: number = program; map !== 0; map = structAt(map + NEXT_AT, 8).u64(0)) {
    paths.push(decodeUtf8(stringAt(structAt(map + NAME_AT, 8).u64(0))));
  }
  return paths.filter((path) => path.includes("/"));
}

/** Distributions build Node to read some of its own modules from files, which it needs to start. */
function externalModules(): string[] {
  const { defines = [] } = process.config.target_defaults as { defines?: string[] };
  return defines.flatMap((text) => /^NODE_SHARED_BUILTIN_\w+_PATH=(.+)/.exec(text)?.[1] ?? []);
}

/** `locate` gives the path by which a file of the host's can be reached now. */
/** Each fork has to stop Node's worker threads and start them again, and a job in a foreign root is mostly forks. */
const NODE_OPTIONS = ["--v8-pool-size=1"];

export function gatherContents(locate = (path: string): string => path): Contents {
  const dist = dirname(import.meta.url);
  const read = (path: string): Buffer => readFileSync(locate(path));
  const node = loadablePart(read(process.execPath));
  const loader = loaderOf(node);
  const loaderBytes = read(loader);
  const libraries = loadedLibraries().filter((path) => path !== loader);
  const names = [SOURCES_FILE, ...readdirSync(locate(dist)).filter((name) => name.endsWith(".templates"))];
  return {
    loader: { bytes: loaderBytes, elf: elfOf(loaderBytes) },
    args: [
      loader,
      "--library-path",
      FOLDER,
      NODE_FILE,
      ...NODE_OPTIONS,
      "--eval",
      read(join(dist, "standalone.cjs")).toString(),
    ],
    files: new Map<string, Uint8Array>([
      [NODE_FILE, node],
      ...libraries.map((path) => [`${FOLDER}/${basename(path)}`, loadablePart(read(path))] as const),
      ...externalModules().map((path) => [path, read(path)] as const),
    ]),
    program: new Map<string, Uint8Array>([
      ...names.map((name) => [name, read(join(dist, name))] as const),
      [BYTECODE_FILE, launcher.allBytecode()],
    ]),
  };
}
