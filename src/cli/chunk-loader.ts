/**
 * Loads the chunks of the real program, cli.cjs, each when it is first needed and with V8's bytecode for it if there is
 * any: parsing would take longer than a short guest program runs.
 */
import { closeSync, fstatSync, readSync } from "node:fs";
import { Script } from "node:vm";
import type { Launcher, Standalone } from "./launcher.ts";

/** Set by the build: the package's version, a hash of cli.cjs, and where in it each chunk starts and the last one ends. */
declare const VERSION: string;
declare const BUILD_ID: string;
declare const CHUNK_BOUNDS: readonly number[];

export const bytecodeName = `cli-${BUILD_ID}-${process.version}-${process.platform}-${process.arch}.v8`;

/** Touching fresh memory costs more than reading into it does, so there is one buffer. */
let scratch: Buffer | undefined;

/** A file that holds something for each chunk. */
export class Pack {
  /** It takes an open descriptor, or the file's contents. */
  constructor(private file: number | Buffer) {}

  /** It gives less if the file ends sooner. The bytes last until the next read of any pack. */
  read(start: number, end: number): Buffer {
    if (typeof this.file !== "number") return this.file.subarray(start, end);
    if (!scratch || scratch.length < end - start) scratch = Buffer.allocUnsafeSlow(Math.max(1 << 20, end - start));
    return scratch.subarray(0, readSync(this.file, scratch, 0, end - start, start));
  }

  hold(contentsOf: (descriptor: number, size: number) => Uint8Array): void {
    const descriptor = this.file;
    if (typeof descriptor !== "number") return;
    const { buffer, byteOffset, length } = contentsOf(descriptor, fstatSync(descriptor).size);
    this.file = Buffer.from(buffer, byteOffset, length);
    closeSync(descriptor);
  }
}

export interface ProgramFiles {
  /** The path of cli.cjs. */
  readonly filename: string;
  readonly sources: Pack;
  readonly bytecode: Pack | undefined;
  /** Whether the bytecode came with the program, and not from the user's cache. */
  readonly isBuilt: boolean;
}

const chunkCount = CHUNK_BOUNDS.length - 1;

/** A file of bytecode starts with each chunk's offset and length. */
const INDEX_BYTES = 8 * chunkCount;
const MAX_BYTECODE_BYTES = 16 << 20;

function packBytecode(bytecodeFor: (chunk: number) => Buffer | undefined, copies: number): Uint8Array[] {
  const places = new Uint32Array(2 * chunkCount);
  const parts: Uint8Array[] = [new Uint8Array(places.buffer)];
  for (let chunk = 0, offset = INDEX_BYTES; chunk < chunkCount; chunk++) {
    const bytes = bytecodeFor(chunk) ?? Buffer.alloc(0);
    places.set([offset, bytes.length], 2 * chunk);
    // V8 copies bytecode that is not aligned.
    const part = Buffer.concat(new Array(copies).fill(bytes), Math.ceil((copies * bytes.length) / 8) * 8);
    parts.push(part);
    offset += part.length;
  }
  return parts;
}

export function createLauncher(files: ProgramFiles, standalone?: Standalone): Launcher & { start(): void } {
  const { filename, sources, bytecode, isBuilt } = files;
  const index = bytecode && new Uint8Array(bytecode.read(0, INDEX_BYTES));

  /** V8 does not notice damaged bytecode, so the cache holds it twice: comparing is quicker than any checksum here. */
  function bytecodeOf(chunk: number): Buffer | undefined {
    if (!bytecode || index?.length !== INDEX_BYTES) return undefined;
    const [start, length] = new Uint32Array(index.buffer, 8 * chunk, 2);
    if (length === 0 || length > MAX_BYTECODE_BYTES) return undefined;
    const copies = bytecode.read(start, start + (isBuilt ? 1 : 2) * length);
    const bytes = copies.subarray(0, length);
    return bytes.length === length && (isBuilt || bytes.equals(copies.subarray(length))) ? bytes : undefined;
  }

  const sourceOf = (chunk: number): string =>
    sources.read(CHUNK_BOUNDS[chunk], CHUNK_BOUNDS[chunk + 1]).toString("latin1");

  /** With every function compiled, since each child of a fork would otherwise compile what it uses all over again. */
  function makeBytecode(chunk: number): Buffer {
    const { setFlagsFromString } = require("node:v8");
    setFlagsFromString("--no-lazy");
    // Under the same name, V8 would hand back what it has already compiled.
    const script = new Script(sourceOf(chunk), { filename: `${filename}#${chunk}` });
    setFlagsFromString("--lazy");
    return script.createCachedData();
  }

  const exported: (unknown[] | undefined)[] = new Array(chunkCount).fill(undefined);
  const parsed = new Set<number>();

  function run(chunk: number): unknown[] {
    // The source is taken first, since the bytecode takes its place in the buffer.
    const source = sourceOf(chunk);
    const cachedData = bytecodeOf(chunk);
    if (!cachedData) parsed.add(chunk);
    const script = launcher.withDefaultFlags(() => new Script(source, { filename, cachedData }));
    return script.runInThisContext()(require, filename, launcher, load);
  }

  function load(chunk: number): unknown[] {
    exported[chunk] ??= run(chunk);
    return exported[chunk];
  }

  let isSaved = false;

  const launcher: ReturnType<typeof createLauncher> = {
    version: VERSION,
    standalone,
    buildId: BUILD_ID,
    get lacksBytecode() {
      return !isBuilt && !isSaved && parsed.size > 0;
    },
    saveBytecode(disk) {
      isSaved = true;
      const bytecodeFor = (chunk: number) => (parsed.has(chunk) ? makeBytecode(chunk) : bytecodeOf(chunk));
      const parts = launcher.withDefaultFlags(() => packBytecode(bytecodeFor, 2));
      disk.write(bytecodeName, parts);
    },
    allBytecode: () =>
      Buffer.concat(launcher.withDefaultFlags(() => packBytecode(isBuilt ? bytecodeOf : makeBytecode, 1))),
    holdInMemory(contentsOf) {
      sources.hold(contentsOf);
      bytecode?.hold(contentsOf);
    },
    withDefaultFlags: (work) => work(),
    start: () => (load(0)[0] as () => void)(),
  };

  return launcher;
}
