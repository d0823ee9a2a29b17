/** Keeps hot regions on disk between runs, in a `RegionFile` for each program and library. */

import { lazy } from "../common/lazy.ts";
import { type Checksum, nativeChecksum } from "../host/checksum.ts";
import { DiskCache, MAX_CACHE_BYTES } from "../host/disk-cache.ts";
import type { Helper } from "../ir/helper.ts";
import type { MappedFile, ProcessMapping } from "../linux/memory/mappings.ts";
import { Access } from "../linux/memory/pages.ts";
import { Resource } from "../linux/process/limits.ts";
import type { Process } from "../linux/process/process.ts";
import type { RegionStore, SavedFile } from "../runtime/cache/saved-regions.ts";
import { launcher } from "./launcher.ts";
import { RegionFile } from "./region-file.ts";
import type { RunSettings } from "./run-options.ts";
import { expectLongRun } from "./tune-engine.ts";

const MAX_FILE_BYTES = MAX_CACHE_BYTES / 2;
/** A long run saves as it goes, so that it holds little, and loses little if it is killed. */
const MAX_UNSAVED_BYTES = 4 << 20;

/** 64 bits of a text, in hex. */
function fingerprint(text: string): string {
  let low = 1;
  let high = 1;
  for (let at = 0; at < text.length; at++) {
    low = Math.imul(low ^ (low >>> 15) ^ text.charCodeAt(at), 0x9e3779b1);
    high = Math.imul(high ^ (high >>> 13) ^ low, 0x85ebca6b);
  }
  return [high, low].map((half) => (half >>> 0).toString(16).padStart(8, "0")).join("");
}

/** The caches of whichever program the guest is running. */
export class Caches implements RegionStore {
  readonly helpers: readonly Helper[];
  private readonly disk: DiskCache | undefined;
  private readonly keepsRegions: boolean;
  private checksum: Checksum | undefined;
  /** Those that the program has opened, by name. */
  private readonly files = new Map<string, RegionFile>();
  private unsavedBytes = 0;
  private readonly firstProcess: number;

  constructor(
    private readonly guest: Process,
    private readonly settings: RunSettings,
  ) {
    this.helpers = guest.abi.helpers;
    this.firstProcess = guest.id;
    this.disk = settings.noCache || !guest.translator.backend.codeSaver ? undefined : DiskCache.open();
    const isPlain = !guest.options.observer && !settings.oneInstructionPerBlock && settings.gdbPort === undefined;
    this.keepsRegions = this.disk !== undefined && isPlain;
    if (this.keepsRegions) guest.translator.keepRegions(this);
  }

  mappingAt(address: number): MappedFile | undefined {
    const { memory } = this.guest;
    const mapping = memory.mappings.find(address);
    return mapping?.file && !memory.isAliased(mapping) ? mapping.file : undefined;
  }

  open(address: number): SavedFile {
    expectLongRun();
    const { memory, translator } = this.guest;
    const file = this.fileFor(memory.mappings.find(address) as ProcessMapping, translator.backend.parallel);
    return file ?? { regionsOn: () => [], add: () => translator.stats.regionsNotKept++ };
  }

  saveIfDue(): void {
    if (this.unsavedBytes > MAX_UNSAVED_BYTES) this.save();
  }

  /** Call it when a program has replaced another, whose files may have grown since they were opened. */
  forgetFiles(): void {
    for (const file of this.files.values()) file.close();
    this.files.clear();
  }

  /** Call it when the program may be about to end. */
  save(): void {
    this.write(true);
  }

  /** Call it when the guest may put the cache out of reach. What is there for its files can still be read afterwards. */
  beforeConfinement(): void {
    this.save();
    if (!this.keepsRegions) return;
    for (const mapping of this.guest.memory.mappings.list) {
      if (!(mapping.access & Access.execute) || !this.mappingAt(mapping.start)) continue;
      for (const isParallel of [false, true]) this.fileFor(mapping, isParallel);
    }
  }

  /** Call it when the process is about to end. `prepare` runs if there is work. */
  finish(prepare: () => void): void {
    this.write(false, prepare);
  }

  /** Call it in the child of a fork, which leaves it to the parent to save what they both have. */
  forked(): void {
    for (const file of this.files.values()) file.disown();
    this.unsavedBytes = 0;
  }

  private fileFor(mapping: ProcessMapping, isParallel: boolean): RegionFile | undefined {
    const { files, disk } = this;
    this.checksum ??= nativeChecksum();
    if (!this.checksum || !disk) return undefined;
    const name = this.nameFor(mapping, isParallel);
    if (!files.has(name)) {
      // The file has a descriptor for a moment, which no thread must meet.
      this.guest.scheduler?.stopOthers();
      const onAdd = (bytes: number): number => (this.unsavedBytes += bytes);
      files.set(name, new (lazy(RegionFile))({ disk, checksum: this.checksum, maxBytes: MAX_FILE_BYTES, onAdd }, name));
    }
    return files.get(name);
  }

  /**
   * The fingerprint is of all that the code depends on, besides the guest's bytes. Those are checked as they are used,
   * so the guest file's name and size need only tell most files apart, and a copy of it elsewhere shares its regions.
   */
  private nameFor({ start, offset, file }: ProcessMapping, isParallel: boolean): string {
    const { abi, translator } = this.guest;
    const { codeSaver, hotThreshold } = translator.backend;
    const { path, size } = file as MappedFile;
    const name = path.slice(path.lastIndexOf("/") + 1);
    const emulator = [launcher.buildId, codeSaver?.key, hotThreshold, isParallel, abi.machine, this.settings.model];
    const key = fingerprint(JSON.stringify([emulator, name, size, start - offset]));
    return `${name.slice(0, 64).replace(/[^\w.+-]|^\./g, "_")}-${key}.code`;
  }

  private write(goesOn: boolean, prepare?: () => void): void {
    const { guest, disk } = this;
    const { limits, translator } = guest;
    const savesBytecode = guest.id === this.firstProcess && launcher.lacksBytecode;
    if (!disk || (this.unsavedBytes === 0 && !savesBytecode)) return;
    this.unsavedBytes = 0;
    // To pass the limit on the size of files would raise a signal.
    if (!disk.isInReach || limits.get(Resource.fileSize).u64(8) < MAX_CACHE_BYTES) {
      for (const file of this.files.values()) translator.stats.regionsNotKept += file.disown();
      return;
    }
    prepare?.();
    guest.scheduler?.stopOthers();
    limits.lifting([Resource.fileSize, Resource.openFiles], () => {
      for (const file of this.files.values()) translator.stats.regionsNotKept += file.save(goesOn);
      if (savesBytecode) launcher.saveBytecode(disk);
    });
  }
}
