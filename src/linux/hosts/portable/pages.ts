/**
 * Guest memory in a back end's heap, behind the software TLB. A page gets a frame, and is read from its file, when it
 * is first touched. What is written to a shared file goes back when that file is next used, synced or unmapped.
 */

import type { BackendOptions } from "../../../backend/backend.ts";
import { createBackend } from "../../../backend/index.ts";
import { Errno } from "../../../common/errno.ts";
import { LimitError } from "../../../common/errors.ts";
import type { LinuxAbi } from "../../../guest/linux-abi.ts";
import type { Heap } from "../../../host/heap.ts";
import { LinearHeap } from "../../../host/linear-heap.ts";
import { Window } from "../../../memory/direct-window.ts";
import { Frames } from "../../../memory/frames.ts";
import { SoftTlb, type TlbPage } from "../../../memory/tlb.ts";
import type { TranslatorOptions } from "../../../runtime/translator.ts";
import { type MappedFile, Mappings, type ProcessMapping, resized } from "../../memory/mappings.ts";
import { Access, MapFlag, PAGE, type Pages, type Remapping } from "../../memory/pages.ts";
import type { PortableHost } from "./host.ts";
import { type OpenFile, StoredFile } from "./open-file.ts";
import { instrumentSlices } from "./time-slices.ts";

interface Source extends MappedFile {
  readonly open: StoredFile;
}

const sourceOf = (mapping: ProcessMapping | undefined): Source | undefined => mapping?.file as Source | undefined;

/** The guest has taken more memory than it may have. Linux would kill it too. */
export class OutOfMemory extends LimitError {
  constructor(deed: string, limit: number) {
    super(`the program ${deed} than the limit of ${limit} bytes`);
  }
}

/** MADV_DONTNEED and MADV_DONTNEED_LOCKED. */
const DISCARDING_ADVICE = [4, 24];
/** Up to this many pages are flushed from the TLB one by one. */
const FEW_PAGES = 64;

class SoftPages implements Pages {
  readonly fastLimit = 2 ** 31;
  readonly tlb: SoftTlb;
  private readonly frames: Frames;
  private readonly mappings = new Mappings();
  /** How many bytes of each are mapped. */
  private readonly sources = new Map<Source, number>();
  /** The pages of shared files that have been written. */
  private readonly dirty = new Set<number>();
  private window: Window | undefined;

  /** `limit` bounds the bytes that are touched. */
  constructor(
    private readonly heap: Heap,
    private readonly host: PortableHost,
    private readonly limit: number,
  ) {
    this.frames = new Frames(heap);
    this.tlb = new SoftTlb(heap, (page, isWrite) => this.fill(page, isWrite));
    host.beforeUse = (file) => this.settle(file);
  }

  /** Puts the pages below `fastLimit` at their own addresses, unless the host has too little address space. */
  openWindow(heap: LinearHeap): void {
    try {
      this.window = new Window(heap, this.fastLimit, (page, isWrite) => this.fill(page, isWrite));
      this.tlb.direct = this.window;
    } catch (error) {
      if (!(error instanceof LimitError)) throw error;
    }
  }

  map(start: number, length: number, access: Access, flags: number, descriptor: number, offset: number): number {
    const shared = (flags & MapFlag.shared) !== 0;
    const open = descriptor < 0 ? undefined : this.host.file(descriptor);
    let file: Source | undefined;
    if (open && open.path !== "/dev/zero") {
      if (!(open instanceof StoredFile)) return -Errno.ENODEV;
      if (!open.isReadable || (shared && access & Access.write && !open.isWritable)) return -Errno.EACCES;
      const { ino, size } = open.status();
      file = { open: open.retain(), path: open.path, major: 0, minor: 0, inode: ino, size };
      this.settle(open);
    }
    // What is not reserved is promised, so a guest's allocator learns here, and not by being killed, that it is too much.
    if (!file && access & Access.write && !(flags & MapFlag.noReserve) && length > this.limit) return -Errno.ENOMEM;
    this.unmap(start, length);
    if (file) this.sources.set(file, length);
    this.mappings.add({ start, end: start + length, access, shared, file, offset });
    return 0;
  }

  unmap(start: number, length: number): void {
    const parts = this.mappings.within(start, start + length);
    this.discard(start, length);
    this.mappings.remove(start, start + length);
    for (const part of parts) this.countUse(part, part.start - part.end);
  }

  protect(start: number, length: number, access: Access): number {
    const parts = this.mappings.within(start, start + length);
    const isReadOnly = (part: ProcessMapping): boolean => part.shared && sourceOf(part)?.open.isWritable === false;
    if (access & Access.write && parts.some(isReadOnly)) return -Errno.EACCES;
    for (const part of parts) this.mappings.add(resized(part, part.start, part.end, access));
    this.revoke(start, length);
    return 0;
  }

  remap({ start, length, target, newLength, keepsOld }: Remapping): number {
    if (length === 0) return -Errno.EINVAL;
    if (newLength > this.limit) return -Errno.ENOMEM;
    const parts = this.mappings.within(start, start + length);
    for (const part of parts) {
      const end = part === parts.at(-1) ? target + newLength : part.end - start + target;
      this.mappings.add({ ...part, start: part.start - start + target, end });
      this.countUse(part, end - (target === start ? part.end : part.start - start + target));
    }
    if (target === start) return 0;

    this.sync(start, length);
    this.revoke(start, length);
    for (const page of this.frames.within(start / PAGE, (start + length) / PAGE)) {
      this.move(page, page + (target - start) / PAGE);
    }
    if (!keepsOld) this.unmap(start, length);
    return 0;
  }

  advise(start: number, length: number, advice: number): number {
    const mapping = this.mappings.find(start);
    if (DISCARDING_ADVICE.includes(advice) && (mapping?.file || !mapping?.shared)) this.discard(start, length);
    return 0;
  }

  sync(start: number, length: number): number {
    for (const page of this.dirty) {
      const mapping = this.mappings.find(page * PAGE);
      const source = sourceOf(mapping);
      if (!mapping || !source || page * PAGE < start || page * PAGE >= start + length) continue;
      const position = mapping.offset + page * PAGE - mapping.start;
      const size = Math.max(0, source.open.status().size - position);
      if (size > 0) source.open.handle.write(this.frames.bytes(page).subarray(0, size), position);
      this.dirty.delete(page);
      this.revoke(page * PAGE, PAGE);
    }
    return 0;
  }

  isBacked(address: number): boolean {
    const mapping = this.mappings.find(address);
    const source = sourceOf(mapping);
    if (!mapping || !source || this.frames.ofPage.has(address / PAGE)) return true;
    return mapping.offset + address - mapping.start < source.open.status().size;
  }

  bytes(address: number, length: number, toWrite: boolean): Uint8Array {
    const offset = address % PAGE;
    const frame = this.touch((address - offset) / PAGE, this.mappings.find(address) as ProcessMapping, toWrite);
    return this.heap.bytes(frame + offset, Math.min(length, PAGE - offset));
  }

  dispose(): void {
    this.frames.dispose();
  }

  /** Lets go of a file once none of it is mapped. */
  private countUse(mapping: ProcessMapping, change: number): void {
    const source = sourceOf(mapping);
    if (!source) return;
    const size = (this.sources.get(source) as number) + change;
    if (size > 0) this.sources.set(source, size);
    else if (this.sources.delete(source)) source.open.release();
  }

  private fill(page: number, isWrite: boolean): TlbPage | undefined {
    const mapping = this.mappings.find(page * PAGE);
    if (!mapping || !(mapping.access & (isWrite ? Access.write : Access.read))) return undefined;
    if (mapping.file && !this.isBacked(page * PAGE)) return undefined;
    const frame = this.touch(page, mapping, isWrite);
    // The first write to a shared file's page has to come back here.
    const isClean = mapping.shared && mapping.file && !this.dirty.has(page);
    return this.grant(page, frame, (mapping.access & Access.write) !== 0 && !isClean);
  }

  /** Gives the page's frame. */
  private touch(page: number, mapping: ProcessMapping, isWrite: boolean): number {
    const source = sourceOf(mapping);
    if (isWrite && source && mapping.shared) this.dirty.add(page);
    const present = this.frames.ofPage.get(page);
    if (present !== undefined) return present;
    if ((this.frames.ofPage.size + 1) * PAGE > this.limit) throw new OutOfMemory("needs more memory", this.limit);
    const frame = this.frameFor(page);
    source?.open.handle.read(this.heap.bytes(frame, PAGE), mapping.offset + page * PAGE - mapping.start);
    return frame;
  }

  /** Makes the shared mappings of a file agree with it, before it is read or written in another way. */
  private settle(file: OpenFile): void {
    if (![...this.sources.keys()].some(({ path }) => path === file.path)) return;
    for (const { start, end, shared, file: mapped } of this.mappings.list) {
      if (shared && mapped?.path === file.path) this.discard(start, end - start);
    }
  }

  /** Drops the frames of a range, which then reads as zeros or as its file. */
  private discard(start: number, length: number): void {
    this.sync(start, length);
    const pages = this.frames.within(start / PAGE, (start + length) / PAGE);
    for (const page of pages) this.release(page);
    if (pages.length > 0) this.revoke(start, length);
  }

  /** A zeroed frame for a page that has none. */
  private frameFor(page: number): number {
    if (!this.window?.holds(page)) return this.frames.commit(page);
    const frame = this.window.commit(page);
    this.frames.attach(page, frame);
    return frame;
  }

  private release(page: number): void {
    if (this.window?.holds(page)) this.frames.detach(page);
    else this.frames.release(page);
  }

  private move(from: number, to: number): void {
    const { frames } = this;
    if (this.window) {
      this.heap.bytes(this.frameFor(to), PAGE).set(frames.bytes(from));
      this.release(from);
    } else {
      frames.attach(to, frames.ofPage.get(from) as number);
      frames.detach(from);
    }
  }

  /** Lets generated code reach a page by itself. */
  private grant(page: number, frame: number, isWritable: boolean): TlbPage {
    this.window?.allow(page, isWritable);
    return { host: frame, access: Access.read | (isWritable ? Access.write : 0) };
  }

  private revoke(start: number, length: number): void {
    this.window?.revoke(start / PAGE, length / PAGE);
    if (length > FEW_PAGES * PAGE) this.tlb.flush();
    else for (let at = start; at < start + length; at += PAGE) this.tlb.flushPage(at / PAGE);
  }
}

/** A back end, and guest memory in its heap. */
export function softBackend(
  name: string | undefined,
  abi: LinuxAbi,
  host: PortableHost,
  limit: number,
  tuning?: Omit<BackendOptions, "layout" | "memory">,
): Pick<TranslatorOptions, "backend" | "instrument" | "keepsGlobals"> & { pages: SoftPages } {
  let pages: SoftPages | undefined;
  const memory = (heap: Heap): SoftTlb => {
    pages = new SoftPages(heap, host, limit);
    return pages.tlb;
  };
  const backend = createBackend(name, { layout: abi.guest.layout, memory, ...tuning });
  if (backend.usesDirectWindow && backend.heap instanceof LinearHeap) pages?.openWindow(backend.heap);
  return { backend, pages: pages as SoftPages, instrument: instrumentSlices, keepsGlobals: true };
}
