/** Chooses where the image of each program is kept, and when it is loaded and saved. */
import { readSync } from "node:fs";
import type { ImageSaver } from "../backend/code-saver.ts";
import { LimitError } from "../common/errors.ts";
import { lazy } from "../common/lazy.ts";
import type { DiskCache } from "../host/disk-cache.ts";
import { CodeImages, type ImageStore } from "../linux/load/code-images.ts";
import type { MappedFile } from "../linux/memory/mappings.ts";
import { Resource } from "../linux/process/limits.ts";
import type { Process } from "../linux/process/process.ts";
import { SharedImages } from "./shared-images.ts";

const onDisk = (disk: DiskCache): ImageStore => ({
  load: (name, use) => disk.read(name, (descriptor) => use((into) => readSync(descriptor, into) === into.length)),
  save: (name, parts) => disk.write(name, parts),
});

export class ProgramImages {
  private readonly images: CodeImages;
  private shared: SharedImages | undefined;
  /** Whether the disk was within reach when it was last asked. A guest has to confine itself to change that. */
  private hasDisk: boolean | undefined;
  /** The image that this process may save, and where. */
  private own: { readonly name: string; readonly store: ImageStore } | undefined;

  /** `nameFor` gives the name of an image, from the program's file and its loader's. */
  constructor(
    private readonly guest: Process,
    saver: ImageSaver,
    private readonly disk: DiskCache | undefined,
    private readonly nameFor: (files: readonly MappedFile[]) => string,
  ) {
    this.images = new CodeImages(guest, saver);
    this.hasDisk = disk !== undefined;
  }

  /** Call it when a program has been loaded, or has dropped all its code to become parallel. */
  load(): void {
    const { memory, program, limits } = this.guest;
    const files = [program?.code.start, program?.entry].map((address) => memory.mappings.find(address ?? 0)?.file);
    const store = this.usesDisk ? onDisk(this.disk as DiskCache) : this.shared;
    this.own = store && files.every(Boolean) ? { name: this.nameFor(files as MappedFile[]), store } : undefined;
    if (this.own) limits.withSpareDescriptors(() => this.images.load(store as ImageStore, this.own?.name as string));
  }

  get isWorthSaving(): boolean {
    return this.own !== undefined && this.images.hasGrown;
  }

  /** No other thread may be running. */
  save(): void {
    if (this.own) this.images.save(this.own.store, this.own.name);
  }

  get savesToDisk(): boolean {
    return this.own?.store !== this.shared;
  }

  beforeFork(): void {
    // The memory is mostly never touched, but a limit on address space would count it.
    if (this.shared || this.usesDisk || this.guest.limits.get(Resource.addressSpace).u64(0) < 2 ** 52) return;
    try {
      this.shared = new (lazy(SharedImages))();
    } catch (error) {
      if (!(error instanceof LimitError)) throw error;
    }
  }

  forked(): void {
    if (!this.images.forked()) this.own = undefined;
  }

  /** A process that gives up some of its powers must not go on supplying code to those that keep them. */
  confine(): void {
    if (!this.savesToDisk) this.own = undefined;
    this.shared?.leave();
    this.shared = this.hasDisk = undefined;
  }

  private get usesDisk(): boolean {
    this.hasDisk ??= this.disk?.isInReach === true;
    return this.hasDisk;
  }
}
