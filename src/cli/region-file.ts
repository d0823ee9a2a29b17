/**
 * The file in the disk cache that holds one guest file's regions.
 *
 * It is a log. Each run appends its new regions as a batch, in one write, so processes need no lock. A batch is a
 * header, an index and the regions. A reader maps the file and checks the indexes, and touches a region only when it is
 * wanted. A log that is damaged, full or in too many batches is written anew, and renamed into place.
 */
import { bytesOf } from "../common/words.ts";
import type { Checksum } from "../host/checksum.ts";
import type { DiskCache } from "../host/disk-cache.ts";
import { canTouch, mapFile, nativeBytes, unmapMemory } from "../host/native-memory.ts";
import type { SavedFile, SavedRegion } from "../runtime/cache/saved-regions.ts";

const MAX_BATCHES = 64;
/** An address has a region for each mode, and for each version of the other files that the region takes in. */
const MAX_VERSIONS = 8;

enum Header {
  /** Of the rest of the header, and the index. */
  checksum,
  regionCount,
  words,
}

enum Index {
  addressLow,
  addressHigh,
  mode,
  length,
  checksum,
  words,
}

export interface RegionFileOptions {
  readonly disk: DiskCache;
  readonly checksum: Checksum;
  readonly maxBytes: number;
  /** Told the size of each new region. */
  onAdd(bytes: number): void;
}

interface Region extends SavedRegion {
  /** In words. */
  readonly length: number;
  readonly checksum: number;
}

const sizeOf = (regions: readonly Region[]): number =>
  regions.reduce((sum, { length }) => sum + 4 * (Index.words + length), 4 * Header.words);

function wordsAt(address: number, length: number): Int32Array {
  const { buffer, byteOffset } = nativeBytes(address, 4 * length);
  return new Int32Array(buffer, byteOffset, length);
}

class MappedRegion implements Region {
  isUsed = false;

  constructor(
    private readonly log: Log,
    private readonly offset: number,
    readonly address: number,
    readonly mode: number,
    readonly length: number,
    readonly checksum: number,
  ) {}

  read(): Int32Array | undefined {
    return this.log.checked(this.offset, this.length, this.checksum);
  }
}

/** What the file held at one moment. */
class Log {
  /** Oldest first. */
  readonly regions: Region[] = [];
  batches = 0;
  isDamaged = false;
  private address = 0;
  size = 0;
  private readonly checksum: Checksum;

  constructor({ disk, checksum }: RegionFileOptions, name: string) {
    this.checksum = checksum;
    disk.read(name, (descriptor, size) => {
      if (size > 0) this.address = mapFile(descriptor, size);
      this.size = size;
    });
    for (let offset = 0; offset < this.size && !this.isDamaged; this.batches++) offset = this.readIndex(offset);
  }

  checked(offset: number, length: number, checksum: number): Int32Array | undefined {
    const words = this.wordsAt(offset, length);
    if (words && this.checksum(words) === checksum) return words;
    this.isDamaged = true;
    return undefined;
  }

  close(): void {
    if (this.size > 0) unmapMemory(this.address, this.size);
    this.size = 0;
  }

  /** Something else may have cut the file short since it was mapped. */
  private wordsAt(offset: number, length: number): Int32Array | undefined {
    const end = offset + 4 * length;
    const isThere = length > 0 && end <= this.size && canTouch(this.address + end - 4);
    if (!isThere) this.isDamaged = true;
    return isThere ? wordsAt(this.address + offset, length) : undefined;
  }

  /** Gives where the batch ends. */
  private readIndex(start: number): number {
    const header = this.wordsAt(start, Header.words);
    if (!header) return start;
    const length = Header.words + header[Header.regionCount] * Index.words;
    const index = this.checked(start + 4, length - 1, header[Header.checksum])?.subarray(Header.words - 1);
    let offset = start + 4 * length;
    for (let at = 0; index && at < index.length; at += Index.words) {
      const address = index[at + Index.addressHigh] * 2 ** 32 + (index[at + Index.addressLow] >>> 0);
      const words = index[at + Index.length];
      this.regions.push(
        new MappedRegion(this, offset, address, index[at + Index.mode], words, index[at + Index.checksum]),
      );
      offset += 4 * words;
    }
    if (offset > this.size) this.isDamaged = true;
    return offset;
  }
}

export class RegionFile implements SavedFile {
  /** The regions that are not on disk yet. */
  private unsaved: Region[] = [];
  private log: Log;
  readonly regions = new Map<number, Region[]>();

  constructor(
    private readonly options: RegionFileOptions,
    private readonly name: string,
  ) {
    this.log = new Log(options, name);
    this.enterAll();
  }

  add(address: number, mode: number, words: Int32Array): void {
    const checksum = this.options.checksum(words);
    const region = { address, mode, length: words.length, checksum, isUsed: true, read: () => words };
    this.unsaved.push(region);
    this.enter(region);
    this.options.onAdd(words.byteLength);
  }

  /** Gives up saving what is new so far. Says how many regions that is. */
  disown(): number {
    return this.unsaved.splice(0).length;
  }

  /** Gives how many regions could not be kept. With `goesOn`, the file can be used afterwards. */
  save(goesOn: boolean): number {
    if (this.unsaved.length === 0) return 0;
    const { name, unsaved } = this;
    const { disk, maxBytes } = this.options;
    const known = new Set(this.log.regions.map(({ checksum }) => checksum));
    const { isDamaged } = this.log;
    this.reload();
    const { log } = this;
    // Processes that run side by side make the same regions.
    const byOthers = new Set(log.regions.filter(({ checksum }) => !known.has(checksum)).map(({ address }) => address));
    const fresh = unsaved.filter(({ address }) => !byOthers.has(address));

    // A full file is only cleared out if that frees much of it, or every run of a huge program would write it anew.
    const used = log.regions.filter(({ isUsed }) => isUsed);
    const clearsOut = log.size + sizeOf(fresh) > maxBytes && log.size - sizeOf(used) > maxBytes / 4;
    const kept = clearsOut ? used : log.regions;
    const added = firstThatFit(fresh, maxBytes - (clearsOut ? sizeOf(used) : log.size));
    const needsRewrite = isDamaged || log.isDamaged || clearsOut || log.batches >= MAX_BATCHES;
    const isWritten =
      (!needsRewrite && (added.length === 0 || disk.append(name, this.pack(added)))) ||
      disk.write(name, [this.pack(latestVersions([...kept, ...added]))]);

    if (goesOn) {
      this.reload();
      this.enterAll();
    }
    this.unsaved = [];
    return fresh.length - (isWritten ? added.length : 0);
  }

  close(): void {
    this.log.close();
    this.regions.clear();
  }

  private reload(): void {
    const used = new Set([...this.log.regions, ...this.unsaved].flatMap((each) => (each.isUsed ? each.checksum : [])));
    this.close();
    this.log = new Log(this.options, this.name);
    for (const region of this.log.regions) region.isUsed = used.has(region.checksum);
  }

  private enterAll(): void {
    for (const region of this.log.regions) this.enter(region);
  }

  private enter(region: Region): void {
    const others = this.regions.get(region.address);
    if (others) others.unshift(region);
    else this.regions.set(region.address, [region]);
  }

  /** Makes a batch of those that are sound. */
  private pack(regions: readonly Region[]): Uint8Array {
    const sound = regions.filter((region) => region.read());
    const batch = new Int32Array(sizeOf(sound) / 4);
    const indexEnd = Header.words + sound.length * Index.words;
    let end = indexEnd;
    sound.forEach((region, number) => {
      const at = Header.words + number * Index.words;
      batch[at + Index.addressLow] = region.address;
      batch[at + Index.addressHigh] = region.address / 2 ** 32;
      batch[at + Index.mode] = region.mode;
      batch[at + Index.length] = region.length;
      batch[at + Index.checksum] = region.checksum;
      batch.set(region.read() ?? [], end);
      end += region.length;
    });
    batch[Header.regionCount] = sound.length;
    batch[Header.checksum] = this.options.checksum(batch.subarray(Header.checksum + 1, indexEnd));
    return bytesOf(batch);
  }
}

/** What got hot first is likely to matter most. */
function firstThatFit(regions: readonly Region[], room: number): Region[] {
  let size = sizeOf([]);
  return regions.filter(({ length }) => {
    size += 4 * (Index.words + length);
    return size <= room;
  });
}

function latestVersions(regions: Region[]): Region[] {
  const counts = new Map<number, number>();
  const isRecent = ({ address }: Region): boolean => {
    const newer = counts.get(address) ?? 0;
    counts.set(address, newer + 1);
    return newer < MAX_VERSIONS;
  };
  return regions.reverse().filter(isRecent).reverse();
}
