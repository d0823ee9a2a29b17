/** Loads an ELF file's segments into a machine's memory. */

import { PAGE_BYTES } from "../backend/memory-model.ts";
import { ADDRESS_LIMIT } from "../common/arguments.ts";
import { UsageError } from "../common/errors.ts";
import { hex } from "../common/hex.ts";
import { ElfError, type ElfSource, readElf, readSymbols, type Segment, SegmentType } from "../formats/elf.ts";
import { addressOfPage, pageOfAddress } from "../memory/page.ts";
import type { SoftMemory } from "../memory/soft-memory.ts";
import type { Core } from "./core.ts";

export interface LoadedElf {
  readonly entry: bigint;
  /** The address of each function, object and label that the file names. */
  readonly symbols: Readonly<Record<string, bigint>>;
}

interface Placed extends Segment {
  readonly first: number;
  readonly end: number;
}

/** If it throws, memory is as it was. @internal */
export function loadElf({ memory, guest }: Core, file: Uint8Array, base: bigint): LoadedElf {
  const source: ElfSource = { size: file.length, read: (offset, length) => file.subarray(offset, offset + length) };
  try {
    const elf = readElf(source, guest.elfMachine);
    const symbols: Record<string, bigint> = Object.create(null);
    for (const { name, address } of readSymbols(source)) symbols[name] = BigInt.asUintN(64, base + address);
    const segments = elf.segments.filter(({ type, memorySize }) => type === SegmentType.load && memorySize > 0);
    load(
      memory,
      source,
      segments.map((segment) => place(memory, segment, base)),
    );
    return { entry: BigInt.asUintN(64, base + elf.entry), symbols };
  } catch (error) {
    throw error instanceof ElfError ? new UsageError(`file ${error.message}`) : error;
  }
}

function place(memory: SoftMemory, segment: Segment, base: bigint): Placed {
  const address = base + segment.address;
  const limit = address + BigInt(segment.memorySize);
  if (limit > ADDRESS_LIMIT) throw new ElfError("has a segment that ends past the top of memory");
  const [first, end] = [pageOfAddress(address), pageOfAddress(limit + BigInt(PAGE_BYTES - 1))];
  const [taken] = memory.within(first, end);
  if (taken) throw new ElfError(`has a segment that overlaps what is mapped at ${hex(addressOfPage(taken.first))}`);
  return { ...segment, address, first, end };
}

function load(memory: SoftMemory, source: ElfSource, segments: readonly Placed[]): void {
  for (const { first, end, access } of segments) {
    // A page that two segments share allows what either does.
    const shared = memory.within(first, end);
    memory.map(first, end, access);
    for (const part of shared) memory.protect(part.first, part.end, part.access | access);
  }
  try {
    for (const { address, offset, fileSize } of segments) memory.write(address, source.read(offset, fileSize));
  } catch (error) {
    for (const { first, end } of segments) memory.unmap(first, end);
    throw error;
  }
}
