/** Native memory that users get views of. It stays mapped until the last view is gone, so a stale one does no harm. */
import { koffi, Sys, syscall } from "./native.ts";
import { MADV_DONTNEED, mapMemory, PAGE_SIZE, Protection, protectMemory, unmapMemory } from "./native-memory.ts";

let mappings: FinalizationRegistry<[address: number, size: number]> | undefined;

export interface NativeBuffer {
  readonly address: number;
  readonly buffer: ArrayBuffer;
  /** Gives the pages back to the host at once. They read as zeros afterwards. */
  discard(): void;
}

/** A page on each side is kept empty, so that a pointer that runs off an end faults. */
export function nativeBuffer(size: number): NativeBuffer {
  const pages = Math.ceil(size / PAGE_SIZE) * PAGE_SIZE;
  const address = mapMemory(pages + 2 * PAGE_SIZE, Protection.none) + PAGE_SIZE;
  protectMemory(address, pages, Protection.read | Protection.write);
  const buffer = koffi().view(BigInt(address), size);
  mappings ??= new FinalizationRegistry((mapping) => unmapMemory(...mapping));
  mappings.register(buffer, [address - PAGE_SIZE, pages + 2 * PAGE_SIZE]);
  return { address, buffer, discard: () => void syscall(Sys.madvise, address, pages, MADV_DONTNEED) };
}
