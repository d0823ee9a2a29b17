/** A file system that lives in memory, and knows nothing of the host's. Its user may do anything, as root may. */

import { Errno } from "../../../common/errno.ts";
import type { Changes, FileHandle, FileStatus, FileSystem, OpenOptions } from "../../../host/file-system.ts";
import { fail } from "../../abi/errno.ts";

const [DIRECTORY, REGULAR, LINK] = [0o040000, 0o100000, 0o120000];
const MAX_LINKS_FOLLOWED = 40;
export const MAX_NAME = 255;
/** What a name counts for against the capacity, so that empty files cannot fill the host's memory either. */
const ENTRY_BYTES = 512;
const NOTHING: Uint8Array = new Uint8Array(0);

class Inode {
  readonly dev = 1;
  nlink = 0;
  openCount = 0;
  size = 0;
  atimeMs = Date.now();
  mtimeMs = this.atimeMs;
  ctimeMs = this.atimeMs;
  /** A file's bytes, and room to grow. */
  data = NOTHING;
  /** The data is the caller's own array, which is copied before it is first changed. */
  isBorrowed = false;
  target?: string;
  readonly entries: Map<string, Inode> | undefined;

  constructor(
    public mode: number,
    readonly ino: number,
  ) {
    if ((mode & 0o170000) === DIRECTORY) this.entries = new Map();
  }

  touch(): void {
    this.mtimeMs = this.ctimeMs = Date.now();
  }

  change({ permissions, times }: Changes): void {
    if (permissions !== undefined) this.mode = (this.mode & ~0o7777) | permissions;
    if (times) [this.atimeMs, this.mtimeMs] = times;
    this.ctimeMs = Date.now();
  }
}

/** Where a path leads: a name in a directory, which may or may not be taken. */
interface Place {
  readonly directory: Inode;
  readonly name: string;
  readonly inode: Inode | undefined;
  /** The names from the root, with no links among them. */
  readonly names: readonly string[];
}

const entriesOf = (inode: Inode): Map<string, Inode> => inode.entries ?? fail(Errno.ENOTDIR);

export class MemoryFiles implements FileSystem {
  private inodeCount = 1;
  private readonly root = new Inode(DIRECTORY | 0o755, 1);
  private used = 0;

  /** `capacity` bounds the bytes that the guest may add. */
  constructor(private readonly capacity: number) {
    this.root.nlink = 1;
  }

  /** Adds a file, a link or a directory, and the directories above it. None of it counts against the capacity. */
  add(path: string, contents: Uint8Array | { link: string } | undefined): void {
    const { used } = this;
    this.used = Number.NEGATIVE_INFINITY;
    const parent = path.replace(/\/+[^/]*\/*$/, "");
    if (parent !== "" && !this.tryPlace(parent)?.inode) this.add(parent, undefined);
    if (contents instanceof Uint8Array) {
      Object.assign(this.create(path, REGULAR | 0o755), { data: contents, size: contents.length, isBorrowed: true });
    } else if (contents) {
      this.symlink(contents.link, path);
    } else if (!this.place(path, true).inode?.entries) {
      this.makeDirectory(path, 0o755);
    }
    this.used = used;
  }

  /** Every regular file, by its path. */
  *contents(): Generator<[string, Uint8Array]> {
    const queue: [string, Inode][] = [["", this.root]];
    for (const [path, { entries, target, data, size }] of queue) {
      for (const [name, inode] of entries ?? []) queue.push([`${path}/${name}`, inode]);
      if (!entries && target === undefined) yield [path, data.subarray(0, size)];
    }
  }

  open(path: string, { create, exclusive, truncate }: OpenOptions): FileHandle {
    const place = this.place(path, !exclusive);
    if (place.inode && exclusive) fail(Errno.EEXIST);
    if (!place.inode && create === undefined) fail(Errno.ENOENT);
    if (path.endsWith("/")) fail(Errno.EISDIR);
    const inode = place.inode ?? this.enter(place, new Inode(REGULAR | (create ?? 0), ++this.inodeCount));
    if (truncate) this.resize(inode, 0);
    inode.openCount++;
    return {
      read(bytes, position) {
        const part = inode.data.subarray(0, inode.size).subarray(position ?? 0, (position ?? 0) + bytes.length);
        bytes.set(part);
        return part.length;
      },
      write: (bytes, position) => {
        this.resize(inode, Math.max(inode.size, (position ?? 0) + bytes.length));
        inode.data.set(bytes, position ?? 0);
        return bytes.length;
      },
      status: () => inode,
      change: (changes) => inode.change(changes),
      truncate: (size) => this.resize(inode, size),
      sync() {},
      close: () => {
        inode.openCount--;
        this.reclaim(inode);
      },
    };
  }

  status(path: string, follow: boolean): FileStatus {
    return this.find(path, follow);
  }

  change(path: string, follow: boolean, changes: Changes): void {
    this.find(path, follow).change(changes);
  }

  access(path: string, wanted: number): void {
    const { mode, entries } = this.find(path, true);
    if (wanted & 1 && !entries && !(mode & 0o111)) fail(Errno.EACCES);
  }

  resolve(path: string): string {
    const { inode, names } = this.place(path, true);
    return inode ? `/${names.join("/")}` : fail(Errno.ENOENT);
  }

  list(path: string): { name: string; type: number }[] {
    return [...entriesOf(this.find(path, true))].map(([name, { mode }]) => ({ name, type: mode >> 12 }));
  }

  makeDirectory(path: string, permissions: number): void {
    this.create(path, DIRECTORY | permissions);
  }

  removeDirectory(path: string): void {
    const place = this.place(path, false);
    const entries = entriesOf(place.inode ?? fail(Errno.ENOENT));
    if (place.name === ".") fail(Errno.EINVAL);
    if (entries.size > 0 || place.name === "..") fail(Errno.ENOTEMPTY);
    this.remove(place);
  }

  unlink(path: string): void {
    const place = this.place(path, false);
    if ((place.inode ?? fail(Errno.ENOENT)).entries) fail(Errno.EISDIR);
    this.remove(place);
  }

  rename(from: string, to: string): void {
    const [source, target] = [this.place(from, false), this.place(to, false)];
    const inode = source.inode ?? fail(Errno.ENOENT);
    if ([source, target].some(({ name }) => name === "." || name === "..")) fail(Errno.EBUSY);
    if (inode === target.inode) return;
    if (source.names.every((name, index) => name === target.names[index])) fail(Errno.EINVAL);
    if (target.inode && inode.entries) this.removeDirectory(to);
    else if (target.inode) this.unlink(to);
    this.enter(target, inode);
    this.remove(source);
  }

  link(from: string, to: string): void {
    const inode = this.find(from, false);
    this.enter(this.vacancy(to), inode.entries ? fail(Errno.EPERM) : inode);
  }

  symlink(target: string, path: string): void {
    if (target === "") fail(Errno.ENOENT);
    Object.assign(this.create(path, LINK | 0o777), { target, size: target.length });
  }

  readLink(path: string): string {
    return this.find(path, false).target ?? fail(Errno.EINVAL);
  }

  space(path: string): { total: number; free: number } {
    this.find(path, true);
    return { total: this.capacity, free: Math.min(this.capacity, this.capacity - this.used) };
  }

  private place(path: string, follow: boolean): Place {
    const split = (text: string): string[] => text.split("/").filter(Boolean).reverse();
    const mustBeDirectory = path.endsWith("/");
    const rest = split(path);
    let [trail, names]: [Inode[], string[]] = [[this.root], []];
    let [name, linksFollowed] = [".", 0];

    while (rest.length > 0) {
      name = rest.pop() as string;
      const directory = trail[trail.length - 1];
      const inode = entriesOf(directory).get(name);
      if (name.length > MAX_NAME) fail(Errno.ENAMETOOLONG);
      if (name === "." || name === "..") {
        if (name === ".." && names.pop() !== undefined) trail.pop();
      } else if (!inode) {
        return rest.length > 0 ? fail(Errno.ENOENT) : { directory, name, inode, names: [...names, name] };
      } else if (inode.target !== undefined && (rest.length > 0 || follow || mustBeDirectory)) {
        if (++linksFollowed > MAX_LINKS_FOLLOWED) fail(Errno.ELOOP);
        if (inode.target[0] === "/") [trail, names] = [[this.root], []];
        rest.push(...split(inode.target));
        name = ".";
      } else {
        trail.push(inode);
        names.push(name);
      }
    }
    const inode = trail[trail.length - 1];
    if (mustBeDirectory) entriesOf(inode);
    return { directory: trail.at(-2) ?? this.root, name, inode, names };
  }

  private tryPlace(path: string): Place | undefined {
    try {
      return this.place(path, true);
    } catch {
      return undefined;
    }
  }

  private find(path: string, follow: boolean): Inode {
    return this.place(path, follow).inode ?? fail(Errno.ENOENT);
  }

  private vacancy(path: string): Place {
    const place = this.place(path, false);
    return place.inode ? fail(Errno.EEXIST) : place;
  }

  private create(path: string, mode: number): Inode {
    return this.enter(this.vacancy(path), new Inode(mode, ++this.inodeCount));
  }

  private enter({ directory, name }: Place, inode: Inode): Inode {
    this.charge(ENTRY_BYTES);
    entriesOf(directory).set(name, inode);
    directory.touch();
    inode.nlink++;
    return inode;
  }

  private remove({ directory, name, inode }: Place): void {
    entriesOf(directory).delete(name);
    directory.touch();
    this.charge(-ENTRY_BYTES);
    (inode as Inode).nlink--;
    this.reclaim(inode as Inode);
  }

  private reclaim(inode: Inode): void {
    if (inode.nlink === 0 && inode.openCount === 0 && inode.target === undefined) this.resize(inode, 0);
  }

  /** Also makes the data this file's own. What lies past the size is always zero. */
  private resize(inode: Inode, size: number): void {
    this.charge(size - (inode.isBorrowed ? 0 : inode.size));
    if (inode.isBorrowed || size > inode.data.length || size < inode.size) {
      const data = new Uint8Array(size > inode.size ? Math.max(size, Math.min(2 * inode.size, this.capacity)) : size);
      data.set(inode.data.subarray(0, Math.min(size, inode.size)));
      [inode.data, inode.isBorrowed] = [data, false];
    }
    inode.size = size;
    inode.touch();
  }

  private charge(bytes: number): void {
    if (bytes > 0 && this.used + bytes > this.capacity) fail(Errno.ENOSPC);
    this.used += bytes;
  }
}
