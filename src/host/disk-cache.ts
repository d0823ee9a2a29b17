/** The user's private cache folder. Nothing in it is needed, so any failure just means that an entry is not there. */
import {
  closeSync,
  constants,
  fchmodSync,
  fstatSync,
  futimesSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  type Stats,
  statSync,
  unlinkSync,
  writevSync,
} from "node:fs";

/** Past this, the entries that were used longest ago are deleted. */
export const MAX_CACHE_BYTES = 256 << 20;

/**
 * Measuring the folder takes a call for each entry, which is too much for every short process. So each write adds a byte
 * to the tally file for each unit that it wrote, and the folder is measured when those come to the slack.
 */
const TALLY = "tally";
const TALLY_UNIT = 16 << 10;
const SLACK_BYTES = MAX_CACHE_BYTES / 16;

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

function chooseFolder(): string | undefined {
  const { TCG_NO_CACHE, TCG_CACHE_DIR, XDG_CACHE_HOME, HOME } = process.env;
  if (TCG_NO_CACHE) return undefined;
  // The place may be shared between users, and may hold other files, which we must not take for old entries.
  if (TCG_CACHE_DIR) return `${absolute(TCG_CACHE_DIR)}/code-${process.geteuid?.()}`;
  if (XDG_CACHE_HOME?.startsWith("/")) return `${XDG_CACHE_HOME}/tcg-ts/code`;
  return HOME?.startsWith("/") ? `${HOME}/.cache/tcg-ts/code` : undefined;
}

function absolute(path: string): string {
  try {
    return path.startsWith("/") ? path : `${process.cwd()}/${path}`;
  } catch {
    return path;
  }
}

export class DiskCache {
  /** A path to the root that caches were opened in, for a process that has left that on purpose. */
  static outerRoot = "";

  private constructor(
    private readonly path: string,
    private readonly found: Stats,
  ) {}

  private get folder(): string {
    return DiskCache.outerRoot + this.path;
  }

  /**
   * Call it before a guest runs. Undefined if the cache is switched off, the user has no home, or the folder is missing
   * and is not to be made.
   */
  static open(mayMake = true): DiskCache | undefined {
    const folder = chooseFolder();
    if (!folder) return undefined;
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

  /** Has `use` read an entry, by a descriptor that is closed afterwards. */
  read<T>(name: string, use: (descriptor: number, size: number) => T): T | undefined {
    const descriptor = this.openEntry(name);
    if (descriptor === undefined) return undefined;
    try {
      return use(descriptor, fstatSync(descriptor).size);
    } catch {
      return undefined;
    } finally {
      closeSync(descriptor);
    }
  }

  /** A descriptor to read an entry by, which the caller must close. */
  openEntry(name: string): number | undefined {
    let descriptor: number | undefined;
    try {
      const path = `${this.folder}/${name}`;
      // Asking first is quicker than catching the error.
      if (!statusOf(path) || !this.isInReach) return undefined;
      const file = openSync(path, "r");
      descriptor = file;
      const stats = fstatSync(file);
      if (!stats.isFile() || !isPrivate(stats) || stats.size === 0) throw new Error("it is no entry of ours");
      const now = Date.now() / 1000;
      if (now - stats.mtimeMs / 1000 > 3600) futimesSync(file, now, now);
      return file;
    } catch {
      if (descriptor !== undefined) closeSync(descriptor);
      return undefined;
    }
  }

  /** Replaces an entry in one step, so that no reader finds a part of it. Says whether it did. */
  write(name: string, parts: readonly Uint8Array[]): boolean {
    if (!this.isInReach) return false;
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
      return true;
    } catch {
      this.unlink(`${name}.${process.pid}`);
      return false;
    }
  }

  /** Adds to an entry, or starts one, in a write that no other splits. Says whether it did. */
  append(name: string, bytes: Uint8Array): boolean {
    if (!this.isInReach) return false;
    try {
      this.makeRoom(bytes.length);
      return this.addTo(name, bytes) >= 0;
    } catch {
      return false;
    }
  }

  /** Gives the size that the file had, or -1 if it is not ours or the disk is full. */
  private addTo(name: string, bytes: Uint8Array): number {
    const { O_WRONLY, O_APPEND, O_CREAT, O_NOFOLLOW, O_NONBLOCK } = constants;
    const file = openSync(`${this.folder}/${name}`, O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0o600);
    try {
      const stats = fstatSync(file);
      if (!stats.isFile() || !isPrivate(stats)) return -1;
      if (stats.size === 0) fchmodSync(file, 0o600);
      return writevSync(file, [bytes]) === bytes.length ? stats.size : -1;
    } finally {
      closeSync(file);
    }
  }

  private unlink(name: string): void {
    try {
      unlinkSync(`${this.folder}/${name}`);
    } catch {
      // It was not there, or another process got to it first.
    }
  }

  /** Says whether the folder is due to be measured. */
  private tally(bytes: number): boolean {
    try {
      const units = Math.ceil(bytes / TALLY_UNIT);
      const before = this.addTo(TALLY, new Uint8Array(units));
      if (before > 0 && (before + units) * TALLY_UNIT <= SLACK_BYTES) return false;
    } catch {
      // It is started again below.
    }
    return true;
  }

  private makeRoom(needed: number): void {
    if (!this.tally(needed)) return;
    this.unlink(TALLY);
    const entries = readdirSync(this.folder).flatMap((name) => {
      const stats = statSync(`${this.folder}/${name}`, { throwIfNoEntry: false });
      return stats ? [{ name, size: stats.size, used: stats.mtimeMs }] : [];
    });
    let total = needed + SLACK_BYTES;
    for (const { name, size } of entries.sort((a, b) => b.used - a.used)) {
      total += size;
      if (total > MAX_CACHE_BYTES) this.unlink(name);
    }
    this.tally(1);
  }
}
