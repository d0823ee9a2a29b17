/** Reads the headers and symbols of a little-endian ELF file. */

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
  /** Where it is kept, if start-up code has to copy it to `address`. */
  readonly physicalAddress: bigint;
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

/** Where the fields of each structure are, and its size, by the width of a file's addresses. */
// biome-ignore format: one row for each structure
const LAYOUTS = {
  32: {
    file: { entry: 24, segments: 28, sections: 32, segmentSize: 42, segmentCount: 44, sectionCount: 48 },
    segment: { offset: 4, address: 8, physicalAddress: 12, fileSize: 16, memorySize: 20, flags: 24, bytes: 32 },
    section: { type: 4, offset: 16, size: 20, link: 24, bytes: 40 },
    symbol: { address: 4, size: 8, info: 12, section: 14, bytes: 16 },
  },
  64: {
    file: { entry: 24, segments: 32, sections: 40, segmentSize: 54, segmentCount: 56, sectionCount: 60 },
    segment: { flags: 4, offset: 8, address: 16, physicalAddress: 24, fileSize: 32, memorySize: 40, bytes: PROGRAM_HEADER_SIZE },
    section: { type: 4, offset: 24, size: 32, link: 40, bytes: 64 },
    symbol: { info: 4, section: 6, address: 8, size: 16, bytes: 24 },
  },
};

export type ElfWidth = keyof typeof LAYOUTS;

/** Names may share their ends, but a file whose names add up to this many times its size is built to waste time. */
const MOST_NAME_SHARING = 16;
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
const widthOf = (header: DataView): ElfWidth => (header.getUint8(4) === 2 ? 64 : 32);
const wordAt = (view: DataView, offset: number, width: ElfWidth): bigint =>
  width === 64 ? view.getBigUint64(offset, true) : BigInt(view.getUint32(offset, true));
const sizeAt = (view: DataView, offset: number, width: ElfWidth): number => Number(wordAt(view, offset, width));

function checkRange(source: ElfSource, offset: number, length: number): void {
  if (offset + length <= source.size) return;
  throw new ElfError(`is truncated: it has ${source.size} bytes, and needs at least ${offset + length}`);
}

function viewOf(source: ElfSource, offset: number, length: number): DataView {
  checkRange(source, offset, length);
  const bytes = source.read(offset, length);
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function readSegment(source: ElfSource, header: DataView, at: number, width: ElfWidth): Segment {
  const fields = LAYOUTS[width].segment;
  const flags = header.getUint32(at + fields.flags, true);
  const segment = {
    type: header.getUint32(at, true),
    offset: sizeAt(header, at + fields.offset, width),
    address: wordAt(header, at + fields.address, width),
    physicalAddress: wordAt(header, at + fields.physicalAddress, width),
    fileSize: sizeAt(header, at + fields.fileSize, width),
    memorySize: sizeAt(header, at + fields.memorySize, width),
    access: ((flags & 4) >> 2) | (flags & 2) | ((flags & 1) << 2),
  };
  if (segment.type !== SegmentType.load && segment.type !== SegmentType.interpreter) return segment;
  if (segment.fileSize > 0) checkRange(source, segment.offset, segment.fileSize);
  if (segment.type === SegmentType.load && segment.fileSize > segment.memorySize) {
    throw new ElfError("is damaged: a segment is larger in the file than in memory");
  }
  return segment;
}

/** Checks that the file is a whole program or library for this `e_machine`, and of one of these widths. */
export function readElf(source: ElfSource, machine: number | undefined, widths: readonly ElfWidth[] = [64]): Elf {
  if (source.size === 0) throw new ElfError("is empty");
  const start = source.read(0, Math.min(source.size, MAGIC.length));
  if (start.some((byte, i) => byte !== MAGIC[i])) throw new ElfError("is not an ELF file");
  const header = viewOf(source, 0, FILE_HEADER_SIZE);
  const [width, isLittleEndian] = [widthOf(header), header.getUint8(5) === 1];
  const actual = header.getUint16(18, isLittleEndian);
  if (machine !== undefined && actual !== machine) {
    throw new ElfError(`is built for ${machineName(actual)}, not ${machineName(machine)}`);
  }
  if (!widths.includes(width))
    throw new ElfError(`is built for ${width}-bit ${machineName(actual)}, not ${widths[0]}-bit`);
  if (!isLittleEndian) throw new ElfError(`is built for big-endian ${machineName(actual)}, not little-endian`);

  const type = header.getUint16(16, true);
  if (type === ElfType.relocatable) throw new ElfError("is an object file that has not been linked");
  if (type !== ElfType.executable && type !== ElfType.shared) throw new ElfError("is an ELF file but not a program");
  const { file, segment } = LAYOUTS[width];
  if (header.getUint16(file.segmentSize, true) !== segment.bytes) {
    throw new ElfError("is damaged: its headers have the wrong size");
  }

  const [headerOffset, count] = [sizeAt(header, file.segments, width), header.getUint16(file.segmentCount, true)];
  const headers = viewOf(source, headerOffset, count * segment.bytes);
  const segments = Array.from({ length: count }, (_, i) => readSegment(source, headers, i * segment.bytes, width));
  if (!segments.some((segment) => segment.type === SegmentType.load && segment.memorySize > 0)) {
    throw new ElfError("is damaged: it has nothing to load");
  }
  return { type, entry: wordAt(header, file.entry, width), headerOffset, segments };
}

/** The symbols that a file defines: from its full table, or its dynamic one if it is stripped. Call `readElf` first. */
export function readSymbols(source: ElfSource): ElfSymbol[] {
  const header = viewOf(source, 0, FILE_HEADER_SIZE);
  const width = widthOf(header);
  const { file, section, symbol } = LAYOUTS[width];
  const count = header.getUint16(file.sectionCount, true);
  if (count === 0) return [];
  const sections = viewOf(source, sizeAt(header, file.sections, width), count * section.bytes);
  const field = (index: number, offset: number): number => sections.getUint32(index * section.bytes + offset, true);
  const size = (index: number, offset: number): number => sizeAt(sections, index * section.bytes + offset, width);
  const contents = (index: number): DataView => viewOf(source, size(index, section.offset), size(index, section.size));

  const types = Array.from({ length: count }, (_, index) => field(index, section.type));
  const index = types.indexOf(types.includes(SYMBOL_TABLE) ? SYMBOL_TABLE : DYNAMIC_SYMBOL_TABLE);
  if (index < 0 || field(index, section.link) >= count) return [];
  const [table, strings] = [contents(index), contents(field(index, section.link))];
  const allNames = new Uint8Array(strings.buffer, strings.byteOffset, strings.byteLength);
  // A name without an end is no name, and would be searched to the end of the table each time.
  const names = allNames.subarray(0, allNames.lastIndexOf(0) + 1);
  const decoder = new TextDecoder();

  const symbols: ElfSymbol[] = [];
  let nameBytes = 0;
  for (let at = 0; at + symbol.bytes <= table.byteLength; at += symbol.bytes) {
    const [start, type] = [table.getUint32(at, true), table.getUint8(at + symbol.info) & 0xf];
    // Types 0 to 2 are labels, data and functions, and 10 is an indirect function.
    if (table.getUint16(at + symbol.section, true) === 0 || (type > 2 && type !== 10)) continue;
    const bytes = names.subarray(start, Math.max(start, names.indexOf(0, start)));
    nameBytes += bytes.length;
    if (nameBytes > MOST_NAME_SHARING * source.size) throw new ElfError("is damaged: its symbols' names overlap");
    const name = decoder.decode(bytes);
    // `$x` only marks where code begins.
    if (name === "" || name.startsWith("$")) continue;
    symbols.push({
      name,
      address: wordAt(table, at + symbol.address, width),
      size: sizeAt(table, at + symbol.size, width),
      isFunction: type >= 2,
    });
  }
  return symbols;
}
