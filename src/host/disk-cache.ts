/** The user's private cache folder. Nothing in it is needed, so any failure just means that an entry is not there. */
import {
  closeSync,
  fstatSync,
  futimesSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  type Stats,
  statSync,
  unlinkSync,
  writevSync,
} from "node:fs";

/** Past this, the entries that were used longest ago are deleted. */
export const MAX_CACHE_BYTES = 256 << 20;

/** Entries hold code that we will run, so nobody else may have been able to write them. */
const isPrivate = ({ uid, mode }: Stats): boolean => uid === process.geteuid?.() && (mode & 0o077) === 0;

export class DiskCache {
  private constructor(private readonly folder: string) {}

  /** Undefined if the cache is switched off, or the user has no home. */
  static open(): DiskCache | undefined {
    const { TCG_NO_CACHE, XDG_CACHE_HOME, HOME } = process.env;
    if (TCG_NO_CACHE) return undefined;
    const base = XDG_CACHE_HOME?.startsWith("/") ? XDG_CACHE_HOME : HOME?.startsWith("/") && `${HOME}/.cache`;
    return base ? new DiskCache(`${base}/tcg-ts/code`) : undefined;
  }

  /** Has `use` read an entry, piece by piece. `read` fills the array that it is given, or throws. */
  read<T>(name: string, use: (read: (into: Uint8Array) => void, size: number) => T): T | undefined {
    let descriptor: number | undefined;
    try {
      const path = `${this.folder}/${name}`;
      // Asking first is quicker than catching the error.
      if (!statSync(path, { throwIfNoEntry: false })) return undefined;
      const file = openSync(path, "r");
      descriptor = file;
      const stats = fstatSync(file);
      if (!stats.isFile() || !isPrivate(stats)) return undefined;
      const now = Date.now() / 1000;
      if (now - stats.mtimeMs / 1000 > 3600) futimesSync(file, now, now);
      const read = (into: Uint8Array): void => {
        if (readSync(file, into, 0, into.length, null) !== into.length) throw new Error("the entry is cut short");
      };
      return use(read, stats.size);
    } catch {
      return undefined;
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  /** Replaces an entry in one step, so that a reader finds all of the old one or all of the new. */
  write(name: string, parts: readonly Uint8Array[]): void {
    const temporary = `${this.folder}/${name}.${process.pid}`;
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    try {
      mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      if (!isPrivate(statSync(this.folder))) return;
      this.makeRoom(size);
      const file = openSync(temporary, "wx", 0o600);
      try {
        if (writevSync(file, parts) !== size) throw new Error("the disk is full");
      } finally {
        closeSync(file);
      }
      renameSync(temporary, `${this.folder}/${name}`);
    } catch {
      this.remove(`${name}.${process.pid}`);
    }
  }

  remove(name: string): void {
    try {
      unlinkSync(`${this.folder}/${name}`);
    } catch {
      // It was not there, or another process got to it first.
    }
  }

  private makeRoom(needed: number): void {
    const entries = readdirSync(this.folder).flatMap((name) => {
      const stats = statSync(`${this.folder}/${name}`, { throwIfNoEntry: false });
      return stats ? [{ name, size: stats.size, used: stats.mtimeMs }] : [];
    });
    let total = needed;
    for (const { name, size } of entries.sort((a, b) => b.used - a.used)) {
      total += size;
      if (total > MAX_CACHE_BYTES) this.remove(name);
    }
  }
}
