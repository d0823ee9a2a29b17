/** Keeps translations between runs: an image for each program, and a `RegionFile` for each program and library. */

import { lazy } from "../common/lazy.ts";
import { type Checksum, nativeChecksum } from "../host/checksum.ts";
import { DiskCache, MAX_CACHE_BYTES } from "../host/disk-cache.ts";
import type { MappedFile, ProcessMapping } from "../linux/memory/mappings.ts";
import { Access } from "../linux/memory/pages.ts";
import { Resource } from "../linux/process/limits.ts";
import type { Process } from "../linux/process/process.ts";
import type { RegionStore, SavedFile } from "../runtime/cache/saved-regions.ts";
import { launcher } from "./launcher.ts";
import { RegionFile } from "./region-file.ts";
import { ProgramImages } from "./run-images.ts";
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

/** The guest's bytes are checked as they are used, so this need only tell most files apart. A copy elsewhere has the same. */
const identityOf = ({ path, size }: MappedFile): [name: string, size: number] => [
  path.slice(path.lastIndexOf("/") + 1),
  size,
];

/** The caches of whichever program the guest is running. */
export class Caches implements RegionStore {
  private readonly disk: DiskCache | undefined;
  private readonly keepsRegions: boolean;
  private readonly images: ProgramImages | undefined;
  private checksum: Checksum | undefined;
  /** Those that the program has opened, by name. */
  private readonly files = new Map<string, RegionFile>();
  private unsavedBytes = 0;
  private emulatorKey: string | undefined;
  private readonly firstProcess: number;

  constructor(
    private readonly guest: Process,
    private readonly settings: RunSettings,
  ) {
    this.firstProcess = guest.id;
    this.disk = settings.noCache || !guest.translator.backend.codeSaver ? undefined : DiskCache.open();
    const isPlain = !guest.options.observer && !settings.oneInstructionPerBlock && settings.gdbPort === undefined;
    this.keepsRegions = this.disk !== undefined && isPlain;
    if (this.keepsRegions) guest.translator.keepRegions(this);
    const saver = isPlain && guest.translator.backend.imageSaver;
    if (saver && !process.env.TCG_DISABLE?.split(",").includes("images")) {
      const nameFor = (files: readonly MappedFile[]): string =>
        this.nameFor(files[0], guest.translator.backend.parallel, files.map(identityOf));
      this.images = new ProgramImages(guest, saver, this.disk, nameFor);
    }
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
    return file ?? { regions: new Map(), add: () => translator.stats.regionsNotKept++ };
  }

  saveIfDue(): void {
    if (this.unsavedBytes > MAX_UNSAVED_BYTES) this.write(true, false);
  }

  /** Call it when a program has replaced another, whose files may have grown since they were opened. */
  forgetFiles(): void {
    for (const file of this.files.values()) file.close();
    this.files.clear();
  }

  /** Call it when there is no code. */
  loadImage(): void {
    this.images?.load();
  }

  /** Call it when the program may be about to end, or to drop all its code. */
  save(): void {
    this.write(true, true);
  }

  /** Call it when the guest may put the cache out of reach. What is there for its files can still be read afterwards. */
  beforeConfinement(): void {
    this.save();
    this.images?.confine();
    if (!this.keepsRegions) return;
    for (const mapping of this.guest.memory.mappings.list) {
      if (!(mapping.access & Access.execute) || !this.mappingAt(mapping.start)) continue;
      for (const isParallel of [false, true]) this.fileFor(mapping, isParallel);
    }
  }

  /** Call it when the process is about to end. `prepare` runs if there is work. */
  finish(prepare: () => void): void {
    this.write(false, true, prepare);
  }

  beforeFork(): void {
    this.images?.beforeFork();
  }

  /** Call it in the child of a fork, which leaves it to the parent to save what they both have. */
  forked(): void {
    for (const file of this.files.values()) file.disown();
    this.unsavedBytes = 0;
    this.images?.forked();
  }

  private fileFor(mapping: ProcessMapping, isParallel: boolean): RegionFile | undefined {
    const { files, disk } = this;
    this.checksum ??= nativeChecksum();
    if (!this.checksum || !disk) return undefined;
    const { file, start, offset } = mapping;
    const name = `${this.nameFor(file as MappedFile, isParallel, start - offset)}.code`;
    if (!files.has(name)) {
      // The file has a descriptor for a moment, which no thread must meet.
      this.guest.scheduler?.stopOthers();
      const onAdd = (bytes: number): number => (this.unsavedBytes += bytes);
      files.set(name, new (lazy(RegionFile))({ disk, checksum: this.checksum, maxBytes: MAX_FILE_BYTES, onAdd }, name));
    }
    return files.get(name);
  }

  /** The fingerprint is of all that the code depends on, besides the guest's bytes. */
  private nameFor(file: MappedFile, isParallel: boolean, details: unknown): string {
    const { abi, translator } = this.guest;
    const { codeSaver, hotThreshold } = translator.backend;
    const [name, size] = identityOf(file);
    const key = [launcher.buildId, codeSaver?.key, hotThreshold, abi.machine, this.settings.model];
    this.emulatorKey ??= fingerprint(JSON.stringify(key));
    const print = fingerprint(JSON.stringify([this.emulatorKey, isParallel, name, size, details]));
    return `${name.slice(0, 64).replace(/[^\w.+-]|^\./g, "_")}-${print}`;
  }

  private write(goesOn: boolean, withImage: boolean, prepare?: () => void): void {
    const { guest, disk } = this;
    const { limits, translator } = guest;
    const savesBytecode = disk && guest.id === this.firstProcess && launcher.lacksBytecode;
    const images = withImage && this.images?.isWorthSaving ? this.images : undefined;
    if (this.unsavedBytes === 0 && !savesBytecode && !images) return;
    this.unsavedBytes = 0;
    // To pass the limit on the size of files would raise a signal.
    const mayWrite = disk?.isInReach === true && limits.get(Resource.fileSize).u64(8) >= MAX_CACHE_BYTES;
    prepare?.();
    guest.scheduler?.stopOthers();
    if (!mayWrite) {
      for (const file of this.files.values()) translator.stats.regionsNotKept += file.disown();
      if (!images?.savesToDisk) images?.save();
      return;
    }
    limits.lifting([Resource.fileSize, Resource.openFiles], () => {
      for (const file of this.files.values()) translator.stats.regionsNotKept += file.save(goesOn);
      images?.save();
      if (savesBytecode) launcher.saveBytecode(disk);
    });
  }
}
