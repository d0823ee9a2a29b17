/** The user's private cache folder. Nothing in it is needed, so any failure just means that an entry is not there. */
import {
  closeSync,
  fchmodSync,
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

function statusOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function makeFolder(path: string): Stats | undefined {
  const inherited = process.umask(0o077);
  try {
    mkdirSync(path, { recursive: true });
    return statSync(path);
  } catch {
    return undefined;
  } finally {
    process.umask(inherited);
  }
}

export class DiskCache {
  private constructor(
    private readonly folder: string,
    private readonly found: Stats,
  ) {}

  /**
   * Call it before a guest runs. Undefined if the cache is switched off, the user has no home, or the folder is missing
   * and is not to be made.
   */
  static open(mayMake = true): DiskCache | undefined {
    const { TCG_NO_CACHE, XDG_CACHE_HOME, HOME } = process.env;
    const base = XDG_CACHE_HOME?.startsWith("/") ? XDG_CACHE_HOME : HOME?.startsWith("/") && `${HOME}/.cache`;
    if (TCG_NO_CACHE || !base) return undefined;
    const folder = `${base}/tcg-ts/code`;
    const found = statusOf(folder) ?? (mayMake ? makeFolder(folder) : undefined);
    return found && new DiskCache(folder, found);
  }

  /**
   * Whether the path still leads to the folder, and the process is still its owner. A guest may have changed its root,
   * its mounts or its user. To hold the folder open instead would leave it a way out of what it has shut itself into.
   */
  get isInReach(): boolean {
    const now = statusOf(this.folder);
    return now?.ino === this.found.ino && now.dev === this.found.dev && isPrivate(now);
  }

  /** Has `use` read an entry, piece by piece. `read` fills the array that it is given, or throws. */
  read<T>(name: string, use: (read: (into: Uint8Array) => void, size: number) => T): T | undefined {
    let descriptor: number | undefined;
    try {
      const path = `${this.folder}/${name}`;
      // Asking first is quicker than catching the error.
      if (!statusOf(path) || !this.isInReach) return undefined;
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
    if (!this.isInReach) return;
    const temporary = `${this.folder}/${name}.${process.pid}`;
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    try {
      this.makeRoom(size);
      const file = openSync(temporary, "wx", 0o600);
      try {
        // The umask is the guest's.
        fchmodSync(file, 0o600);
        if (writevSync(file, parts) !== size) throw new Error("the disk is full");
      } finally {
        closeSync(file);
      }
      renameSync(temporary, `${this.folder}/${name}`);
    } catch {
      this.unlink(`${name}.${process.pid}`);
    }
  }

  remove(name: string): void {
    if (this.isInReach) this.unlink(name);
  }

  private unlink(name: string): void {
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
      if (total > MAX_CACHE_BYTES) this.unlink(name);
    }
  }
}
