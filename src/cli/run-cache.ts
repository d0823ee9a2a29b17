/** Keeps a program's translations on disk between runs. */

import { bytesOf, type Parts } from "../backend/code-saver.ts";
import { type Digests, nativeDigests } from "../host/digests.ts";
import { DiskCache, MAX_CACHE_BYTES } from "../host/disk-cache.ts";
import { Resource } from "../linux/process/limits.ts";
import type { Process } from "../linux/process/process.ts";
import { launcher } from "./launcher.ts";
import type { RunSettings } from "./run-options.ts";

const MAX_IMAGE_BYTES = MAX_CACHE_BYTES / 3;
/** Writing an image pays once a run has translated this share of what it found ready. */
const WORTH_SAVING = 1 / 200;

const padded = (length: number): number => (length + 7) & -8;

/** A file is a checksum of the rest, the number of parts and their lengths, and then the parts. All are padded. */
function pack(parts: Parts, { checksum }: Digests): Uint8Array[] {
  const header = Int32Array.of(0, parts.length, ...parts.map((part) => part.length));
  const pieces = [bytesOf(header), ...parts].flatMap((part) => [
    part,
    new Uint8Array(padded(part.length) - part.length),
  ]);
  header[0] = pieces.reduce((sum, piece, index) => checksum(index === 0 ? piece.subarray(4) : piece, sum), 0);
  return pieces;
}

function unpack(file: Uint8Array, { checksum }: Digests): Parts | undefined {
  const header = new Int32Array(file.buffer, 0, file.length >> 2);
  if (file.length < 8 || checksum(file.subarray(4), 0) !== header[0]) return undefined;
  let end = 8 + 4 * header[1];
  return Array.from(header.subarray(2, 2 + header[1]), (length) => {
    end = padded(end) + length;
    return file.subarray(end - length, end);
  });
}

interface Saver {
  isWorthwhile(): boolean;
  save(): void;
}

/**
 * Takes up the image that an earlier run left, and gives what leaves one for the next. `identity` is
 * all that the translations depend on, besides the back end and the guest's bytes, which are checked as they are used.
 */
function keepTranslations(
  { translator, abi }: Process,
  disk: DiskCache,
  identity: readonly unknown[],
): Saver | undefined {
  const { codeSaver, hotThreshold } = translator.backend;
  const digests = codeSaver && nativeDigests();
  if (!digests) return undefined;

  const key = Buffer.from(JSON.stringify([launcher.buildId, codeSaver.key, hotThreshold, identity]));
  const name = `${Buffer.from(digests.digest(key)).toString("hex", 0, 16)}.code`;
  const saved = translator.keepCode(codeSaver, abi.helpers, digests.digest);
  const parts = disk.read(name, (read, size) => {
    const file = Buffer.allocUnsafeSlow(Math.min(size, MAX_IMAGE_BYTES));
    read(file);
    return unpack(file, digests);
  });
  if (parts) saved.restore(parts);

  let before = { ...translator.stats };
  const since = (count: "blocks" | "regions" | "savedBlocks"): number => translator.stats[count] - before[count];
  return {
    isWorthwhile: () => since("regions") > 0 || since("blocks") > since("savedBlocks") * WORTH_SAVING,
    save() {
      before = { ...translator.stats, savedBlocks: before.savedBlocks };
      const image = saved.save();
      const fits = image && image.reduce((size, part) => size + part.length + 12, 16) <= MAX_IMAGE_BYTES;
      if (fits) disk.write(name, pack(image, digests));
      else disk.remove(name);
    },
  };
}

/** The caches of whichever program the guest is running. */
export class Caches {
  private readonly disk: DiskCache | undefined;
  /** The process that loaded the program. The copies that a fork makes leave the saving to it. */
  private owner = 0;
  private translations: Saver | undefined;

  constructor(
    private readonly guest: Process,
    private readonly settings: RunSettings,
  ) {
    this.disk = settings.noCache || !guest.translator.backend.codeSaver ? undefined : DiskCache.open();
  }

  /** Call it when a program has been loaded, and nothing is translated. */
  open(): void {
    const { guest, settings, disk } = this;
    const isPlain = !guest.options.observer && !settings.oneInstructionPerBlock && settings.gdbPort === undefined;
    const identity = [guest.paths.executable, guest.paths.root, settings.model];
    this.translations = disk && isPlain ? keepTranslations(guest, disk, identity) : undefined;
    this.owner = guest.id;
  }

  /** Call it when the program is about to end, or to put the cache out of reach. `prepare` runs if there is work. */
  save(prepare?: () => void): void {
    const { guest, disk, translations } = this;
    const hasNewCode = translations?.isWorthwhile();
    if (guest.id !== this.owner || !(hasNewCode || !launcher.hasBytecode) || !disk?.isInReach) return;
    prepare?.();
    guest.scheduler?.stopOthers();
    const { limits } = guest;
    // To pass the limit on the size of files would raise a signal.
    if (limits.get(Resource.fileSize).u64(8) < MAX_CACHE_BYTES) return;
    limits.lifting([Resource.fileSize, Resource.openFiles], () => {
      if (hasNewCode) translations?.save();
      launcher.saveBytecode(disk);
    });
  }
}
