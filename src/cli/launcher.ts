import type { DiskCache } from "../host/disk-cache.ts";

/** What launch.ts hands to the program that it starts. */
export interface Launcher {
  readonly buildId: string;
  readonly hasBytecode: boolean;
  /** Functions are compiled as they are first called, so this is only worth doing after a guest has run. */
  saveBytecode(disk: DiskCache): void;
}

/** A parameter of the function that the build wraps the program in. */
declare const givenLauncher: Launcher;

export const launcher: Launcher = givenLauncher;
