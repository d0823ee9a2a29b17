/**
 * The files behind the portable host. Paths are absolute, with one character for each byte. A failure is thrown as
 * Node throws it: an error whose `code` is a name such as "ENOENT".
 */

export interface FileStatus {
  /** The type and the permissions, as Linux encodes them. */
  readonly mode: number;
  readonly size: number;
  readonly dev: number;
  readonly ino: number;
  readonly nlink: number;
  /** The owner. Without one, it is the guest. */
  readonly uid?: number;
  readonly gid?: number;
  readonly atimeMs: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
}

export interface OpenOptions {
  readonly read: boolean;
  readonly write: boolean;
  /** The permissions of a file that has to be created. Without them none is. */
  readonly create?: number;
  readonly exclusive?: boolean;
  readonly truncate?: boolean;
}

export interface Changes {
  readonly permissions?: number;
  readonly times?: readonly [accessedMs: number, modifiedMs: number];
}

/** A position of null is for a file that cannot seek. */
export interface FileHandle {
  read(bytes: Uint8Array, position: number | null): number;
  write(bytes: Uint8Array, position: number | null): number;
  status(): FileStatus;
  change(changes: Changes): void;
  truncate(size: number): void;
  sync(): void;
  close(): void;
}

export interface FileSystem {
  /** The path is not that of a directory. */
  open(path: string, options: OpenOptions): FileHandle;
  status(path: string, follow: boolean): FileStatus;
  change(path: string, follow: boolean, changes: Changes): void;
  /** `wanted` is made of 4 to read, 2 to write and 1 to execute. */
  access(path: string, wanted: number): void;
  /** The path with no links or dots in it. */
  resolve(path: string): string;
  /** A directory's entries, without the two of dots. `type` is the top four bits of a mode, or 0 if it is unknown. */
  list(path: string): { name: string; type: number }[];
  makeDirectory(path: string, permissions: number): void;
  removeDirectory(path: string): void;
  unlink(path: string): void;
  rename(from: string, to: string): void;
  link(from: string, to: string): void;
  symlink(target: string, path: string): void;
  readLink(path: string): string;
  /** In bytes, of the file system that holds the path. */
  space(path: string): { total: number; free: number };
}

/** A program's standard input, output and error. */
export interface Streams {
  /** At most `limit` bytes of input: none at its end, and undefined if nothing has arrived yet. */
  read(limit: number): Uint8Array | undefined;
  /** Whether `read` waits for input by itself, and so cannot be used to ask if there is any. */
  readonly readWaits: boolean;
  /** Calls back when `read` is worth trying again. Gives the function that cancels this. */
  onInput(callback: () => void): () => void;
  write(descriptor: number, bytes: Uint8Array): void;
  readonly terminal?: {
    /** Those of 0, 1 and 2 that are on the terminal. */
    readonly descriptors: readonly number[];
    size(): { readonly rows: number; readonly columns: number };
    /** A real terminal edits lines and ends them by itself. This turns its editing off and on. */
    setRaw?(isRaw: boolean): void;
  };
}
