/** Reads the headers and symbols of a 64-bit little-endian ELF file. */

/** Its message completes a sentence that begins with the file's name. */
export class ElfError extends Error {}

export interface ElfSource {
  readonly size: number;
  /** The range lies within the file. */
  read(offset: number, length: number): Uint8Array;
}

export enum ElfType {
  relocatable = 1,
  executable = 2,
  shared = 3,
  core = 4,
}

/** How many of a file's first bytes `isSharedObject` needs. */
export const SHARED_OBJECT_PREFIX = 18;

export const isSharedObject = (start: Uint8Array): boolean =>
  String.fromCharCode(...start.subarray(0, 4)) === "\x7fELF" && start[16] === ElfType.shared && start[17] === 0;

export enum SegmentType {
  load = 1,
  interpreter = 3,
  note = 4,
  stack = 0x6474e551,
}

export interface Segment {
  readonly type: number;
  readonly address: bigint;
  readonly offset: number;
  readonly fileSize: number;
  readonly memorySize: number;
  /** As `mmap` takes it: 1 to read, 2 to write, 4 to execute. */
  readonly access: number;
}

export interface Elf {
  readonly type: ElfType;
  readonly entry: bigint;
  /** Where the program headers are in the file. */
  readonly headerOffset: number;
  readonly segments: readonly Segment[];
}

export interface ElfSymbol {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
  readonly isFunction: boolean;
}

export const FILE_HEADER_SIZE = 64;
export const PROGRAM_HEADER_SIZE = 56;
const SECTION_HEADER_SIZE = 64;
const SYMBOL_SIZE = 24;
export const MAGIC = [0x7f, 0x45, 0x4c, 0x46];
const [SYMBOL_TABLE, DYNAMIC_SYMBOL_TABLE] = [2, 11];

const MACHINES: Record<number, string> = {
  3: "x86",
  8: "MIPS",
  20: "PowerPC",
  21: "PowerPC64",
  22: "s390",
  40: "Arm",
  62: "x86-64",
  183: "AArch64",
  243: "RISC-V",
  258: "LoongArch",
};

const machineName = (machine: number): string => MACHINES[machine] ?? `machine ${machine}`;
const sizeAt = (view: DataView, offset: number): number => Number(view.getBigUint64(offset, true));

function checkRange(source: ElfSource, offset: number, length: number): void {
  if (offset + length <= source.size) return;
  throw new ElfError(`is truncated: it has ${source.size} bytes, and needs at least ${offset + length}`);
}

function viewOf(source: ElfSource, offset: number, length: number): DataView {
  checkRange(source, offset, length);
  const bytes = source.read(offset, length);
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function readSegment(source: ElfSource, header: DataView, at: number): Segment {
  const flags = header.getUint32(at + 4, true);
  const segment = {
    type: header.getUint32(at, true),
    offset: sizeAt(header, at + 8),
    address: header.getBigUint64(at + 16, true),
    fileSize: sizeAt(header, at + 32),
    memorySize: sizeAt(header, at + 40),
    access: ((flags & 4) >> 2) | (flags & 2) | ((flags & 1) << 2),
  };
  if (segment.type !== SegmentType.load && segment.type !== SegmentType.interpreter) return segment;
  if (segment.fileSize > 0) checkRange(source, segment.offset, segment.fileSize);
  if (segment.type === SegmentType.load && segment.fileSize > segment.memorySize) {
    throw new ElfError("is damaged: a segment is larger in the file than in memory");
  }
  return segment;
}

/** Checks that the file is a whole program or library for this `e_machine`. */
export function readElf(source: ElfSource, machine: number | undefined): Elf {
  if (source.size === 0) throw new ElfError("is empty");
  const start = source.read(0, Math.min(source.size, MAGIC.length));
  if (start.some((byte, i) => byte !== MAGIC[i])) throw new ElfError("is not an ELF file");
  const header = viewOf(source, 0, FILE_HEADER_SIZE);
  const [is64Bit, isLittleEndian] = [header.getUint8(4) === 2, header.getUint8(5) === 1];
  const actual = header.getUint16(18, isLittleEndian);
  if (machine !== undefined && actual !== machine) {
    throw new ElfError(`is built for ${machineName(actual)}, not ${machineName(machine)}`);
  }
  if (!is64Bit) throw new ElfError(`is built for 32-bit ${machineName(actual)}, not 64-bit`);
  if (!isLittleEndian) throw new ElfError(`is built for big-endian ${machineName(actual)}, not little-endian`);

  const type = header.getUint16(16, true);
  if (type === ElfType.relocatable) throw new ElfError("is an object file that has not been linked");
  if (type !== ElfType.executable && type !== ElfType.shared) throw new ElfError("is an ELF file but not a program");
  if (header.getUint16(54, true) !== PROGRAM_HEADER_SIZE)
    throw new ElfError("is damaged: its headers have the wrong size");

  const [headerOffset, count] = [sizeAt(header, 32), header.getUint16(56, true)];
  const headers = viewOf(source, headerOffset, count * PROGRAM_HEADER_SIZE);
  const segments = Array.from({ length: count }, (_, i) => readSegment(source, headers, i * PROGRAM_HEADER_SIZE));
  if (!segments.some((segment) => segment.type === SegmentType.load && segment.memorySize > 0)) {
    throw new ElfError("is damaged: it has nothing to load");
  }
  return { type, entry: header.getBigUint64(24, true), headerOffset, segments };
}

/** The symbols that a file defines: from its full table, or its dynamic one if it is stripped. Call `readElf` first. */
export function readSymbols(source: ElfSource): ElfSymbol[] {
  const header = viewOf(source, 0, FILE_HEADER_SIZE);
  const count = header.getUint16(60, true);
  if (count === 0) return [];
  const sections = viewOf(source, sizeAt(header, 40), count * SECTION_HEADER_SIZE);
  const field = (index: number, offset: number): number =>
    sections.getUint32(index * SECTION_HEADER_SIZE + offset, true);
  const contents = (index: number): DataView =>
    viewOf(
      source,
      sizeAt(sections, index * SECTION_HEADER_SIZE + 24),
      sizeAt(sections, index * SECTION_HEADER_SIZE + 32),
    );

  const types = Array.from({ length: count }, (_, index) => field(index, 4));
  const index = types.indexOf(types.includes(SYMBOL_TABLE) ? SYMBOL_TABLE : DYNAMIC_SYMBOL_TABLE);
  if (index < 0 || field(index, 40) >= count) return [];
  const [table, strings] = [contents(index), contents(field(index, 40))];
  const names = new Uint8Array(strings.buffer, strings.byteOffset, strings.byteLength);
  const decoder = new TextDecoder();

  const symbols: ElfSymbol[] = [];
  for (let at = 0; at + SYMBOL_SIZE <= table.byteLength; at += SYMBOL_SIZE) {
    const [start, type] = [table.getUint32(at, true), table.getUint8(at + 4) & 0xf];
    const name = decoder.decode(names.subarray(start, Math.max(start, names.indexOf(0, start))));
    // Types 0 to 2 are labels, data and functions, and 10 is an indirect function. `$x` only marks where code begins.
    if (table.getUint16(at + 6, true) === 0 || (type > 2 && type !== 10) || name === "" || name.startsWith("$"))
      continue;
    symbols.push({
      name,
      address: table.getBigUint64(at + 8, true),
      size: sizeAt(table, at + 16),
      isFunction: type >= 2,
    });
  }
  return symbols;
}
