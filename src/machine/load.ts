/** Loads an ELF or Intel HEX file into a machine's memory. If one cannot be loaded, memory is as it was. */

import { UsageError } from "../common/errors.ts";
import { hex } from "../common/hex.ts";
import { ElfError, type ElfSource, readElf, readSymbols, type Segment, SegmentType } from "../formats/elf.ts";
import { HexError, readIntelHex } from "../formats/intel-hex.ts";
import type { Interval } from "../memory/interval-tree.ts";
import { Access, pageDown, pageUp } from "../memory/page.ts";
import type { Piece } from "../memory/soft-memory.ts";
import type { Core } from "./core.ts";

export interface LoadedHex {
  readonly entry: bigint;
}

export interface LoadedElf extends LoadedHex {
  /** The address of each function, object and label that the file names. */
  readonly symbols: Readonly<Record<string, bigint>>;
}

/** Bytes, and then zeros up to `end`. `access` is for the pages that have to be mapped for it. */
interface Part extends Piece {
  readonly end: bigint;
  readonly access: Access;
}

/** Segments may share a file's headers, but one that is loaded more often than this is built to waste time. */
const MOST_COPIES = 4;

/** @internal */
export function loadElf(core: Core, file: Uint8Array, base: bigint): LoadedElf {
  const { elfMachine, addressBits } = core.guest;
  const source: ElfSource = { size: file.length, read: (offset, length) => file.subarray(offset, offset + length) };
  return blamingFile(() => {
    const elf = readElf(source, elfMachine, addressBits === undefined ? [32, 64] : [addressBits > 32 ? 64 : 32]);
    const symbols: Record<string, bigint> = Object.create(null);
    for (const { name, address } of readSymbols(source)) symbols[name] = (base + address) % core.top;
    const segments = elf.segments.filter(({ type, memorySize }) => type === SegmentType.load && memorySize > 0);
    if (segments.reduce((sum, { fileSize }) => sum + fileSize, 0) > MOST_COPIES * file.length) {
      throw new ElfError("is damaged: its segments hold the same bytes many times over");
    }
    const partOf = ({ offset, fileSize }: Segment, at: bigint, size: number, access: Access): Part => ({
      address: base + at,
      end: base + at + BigInt(size),
      bytes: fileSize > 0 ? source.read(offset, fileSize) : new Uint8Array(),
      access,
    });
    // Start-up code copies a segment from its physical address, in flash. A linker that knows none leaves them all 0.
    const hasPhysical = segments.some(({ physicalAddress }) => physicalAddress !== 0n);
    const copied = segments.filter((each) => hasPhysical && each.fileSize > 0 && each.physicalAddress !== each.address);
    load(core, [
      ...copied.map((each) =>
        partOf(each, each.physicalAddress, each.fileSize, (each.access & Access.execute) | Access.read),
      ),
      ...segments.map((each) => partOf(each, each.address, each.memorySize, each.access)),
    ]);
    return { entry: (base + elf.entry) % core.top, symbols };
  });
}

/** Without a start record, the program begins at its lowest address. @internal */
export function loadHex(core: Core, file: string | Uint8Array): LoadedHex {
  const { pieces, entry = pieces[0].address } = blamingFile(() => readIntelHex(file));
  if (entry >= core.top) throw new UsageError(`file starts at ${hex(entry)}, past the top of memory`);
  load(
    core,
    pieces.map(({ address, bytes }) => ({
      address: BigInt(address),
      end: BigInt(address + bytes.length),
      bytes,
      access: Access.all,
    })),
  );
  return { entry: BigInt(entry) };
}

function blamingFile<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof ElfError || error instanceof HexError ? new UsageError(`file ${error.message}`) : error;
  }
}

/** Where parts overlap, the later one's bytes stay. Pages that are mapped already keep their permissions. */
function load({ memory, top }: Core, parts: readonly Part[]): void {
  const beyond = parts.find(({ end }) => end > top);
  if (beyond) throw new UsageError(`file has data at ${hex(beyond.address)} that ends past the top of memory`);
  const pages = flatten(
    parts.map(({ address, end, access }) => ({ start: pageDown(address), end: pageUp(end), access })),
  );
  for (const { start, end } of pages) {
    const taken = memory.ranges.within(start, end).find(({ device }) => device);
    if (taken) throw new UsageError(`file has data in the page of the device at ${hex(taken.start)}`);
  }

  const added = pages.flatMap(({ start, end, access }) =>
    memory.ranges.gaps(start, end).map((gap) => ({ ...gap, access })),
  );
  for (const { start, end, access } of added) memory.map(start, end, access);
  try {
    memory.prepare(parts);
  } catch (error) {
    for (const { start, end } of added) memory.unmap(start, end);
    throw error;
  }
  const zeros = parts.map(({ address, bytes, end }) => ({
    start: address + BigInt(bytes.length),
    end,
    access: Access.none,
  }));
  for (const { start, end } of flatten(zeros)) memory.zero(start, end);
  for (const { address, bytes } of parts) memory.write(address, bytes);
}

interface Stretch extends Interval<bigint> {
  readonly access: Access;
}

/** The same addresses with no overlaps. Where stretches share some, those allow what any of them does. */
function flatten(stretches: readonly Stretch[]): Stretch[] {
  const edges = stretches
    .filter(({ start, end }) => start < end)
    .flatMap(({ start, end, access }) => [
      { at: start, access, step: 1 },
      { at: end, access, step: -1 },
    ])
    .sort((a, b) => (a.at < b.at ? -1 : Number(a.at > b.at)));
  /** How many stretches with each access are open. */
  const open = new Int32Array(Access.all + 1);
  const flat: Stretch[] = [];
  edges.forEach(({ at, access, step }, index) => {
    open[access] += step;
    const end = edges[index + 1]?.at ?? at;
    if (end === at || open.every((count) => count === 0)) return;
    flat.push({ start: at, end, access: open.reduce((all, count, each) => (count > 0 ? all | each : all), 0) });
  });
  return flat;
}
