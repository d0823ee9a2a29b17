import type * as Koffi from "koffi";
import type { DiskCache } from "../host/disk-cache.ts";

/** What the standalone executable has in place of files. */
export interface Standalone {
  readonly koffi: typeof Koffi;
  /** The address of the boot code's `BootRecord`. */
  readonly record: number;
  /** Where a file of dist/ is in memory. */
  addressOf(name: string): number;
}

/** What the chunk loader hands to the program that it starts. */
export interface Launcher {
  readonly version: string;
  readonly standalone: Standalone | undefined;
  readonly buildId: string;
  /** Whether this run has had to parse a chunk, for want of bytecode. */
  readonly lacksBytecode: boolean;
  saveBytecode(disk: DiskCache): void;
  /** A file of bytecode for every chunk. */
  allBytecode(): Uint8Array;
  /**
   * Call it before a guest runs, which may put files out of reach or use up the descriptors. It closes the program's
   * files, and from then on takes chunks from what `contentsOf` gave for each.
   */
  holdInMemory(contentsOf: (descriptor: number, size: number) => Uint8Array): void;
  /** V8 refuses bytecode that was made under other flags, so whoever changes them must replace this. */
  withDefaultFlags: <T>(work: () => T) => T;
}

/** A parameter of the function that the build wraps each chunk in. */
declare const givenLauncher: Launcher;

export const launcher: Launcher = givenLauncher;
