/** The host's own files and streams, through node:fs, on any system that Node runs on. */
import fs from "node:fs";
import { createRequire } from "node:module";
import type * as Tty from "node:tty";
import type { FileHandle, FileSystem, OpenOptions, Streams } from "./file-system.ts";

const isWindows = process.platform === "win32";

// On Windows, C:\data is /C:/data to the guest.
const hostPath = (path: string): Buffer => Buffer.from(isWindows ? path.replace(/^\/(?=\w:)/, "") : path, "latin1");
const guestPath = (path: string): string => (isWindows ? path.replaceAll("\\", "/").replace(/^\w:/, "/$&") : path);

export const nodeDirectory = (): string => guestPath(Buffer.from(process.cwd()).toString("latin1"));

function flagsOf({ read, write, create, exclusive, truncate }: OpenOptions): number {
  const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC } = fs.constants;
  const access = write ? (read ? O_RDWR : O_WRONLY) : O_RDONLY;
  return access | (create === undefined ? 0 : O_CREAT) | (exclusive ? O_EXCL : 0) | (truncate ? O_TRUNC : 0);
}

const handleOf = (descriptor: number): FileHandle => ({
  read: (bytes, position) => fs.readSync(descriptor, bytes, 0, bytes.length, position),
  write: (bytes, position) => fs.writeSync(descriptor, bytes, 0, bytes.length, position),
  status: () => fs.fstatSync(descriptor),
  change({ permissions, times }) {
    if (permissions !== undefined) fs.fchmodSync(descriptor, permissions);
    if (times) fs.futimesSync(descriptor, times[0] / 1000, times[1] / 1000);
  },
  truncate: (size) => fs.ftruncateSync(descriptor, size),
  sync: () => fs.fsyncSync(descriptor),
  close: () => fs.closeSync(descriptor),
});

const typeOf = (entry: fs.Dirent): number =>
  entry.isFile() ? 8 : entry.isDirectory() ? 4 : entry.isSymbolicLink() ? 10 : 0;

export const nodeFiles: FileSystem = {
  open: (path, options) => handleOf(fs.openSync(hostPath(path), flagsOf(options), options.create)),
  status: (path, follow) => (follow ? fs.statSync(hostPath(path)) : fs.lstatSync(hostPath(path))),
  change(path, follow, { permissions, times }) {
    if (permissions !== undefined) fs.chmodSync(hostPath(path), permissions);
    if (times) (follow ? fs.utimesSync : fs.lutimesSync)(hostPath(path), times[0] / 1000, times[1] / 1000);
  },
  access: (path, wanted) => fs.accessSync(hostPath(path), wanted),
  resolve: (path) => guestPath(fs.realpathSync.native(hostPath(path), "latin1")),
  list: (path) =>
    fs
      .readdirSync(hostPath(path), { encoding: "latin1", withFileTypes: true })
      .map((entry) => ({ name: entry.name, type: typeOf(entry) })),
  makeDirectory: (path, permissions) => fs.mkdirSync(hostPath(path), permissions),
  removeDirectory: (path) => fs.rmdirSync(hostPath(path)),
  unlink: (path) => fs.unlinkSync(hostPath(path)),
  rename: (from, to) => fs.renameSync(hostPath(from), hostPath(to)),
  link: (from, to) => fs.linkSync(hostPath(from), hostPath(to)),
  symlink: (target, path) => fs.symlinkSync(hostPath(target), hostPath(path)),
  readLink: (path) => guestPath(fs.readlinkSync(hostPath(path), "latin1")),
  space(path) {
    const { bsize, blocks, bavail } = fs.statfsSync(hostPath(path));
    return { total: bsize * blocks, free: bsize * bavail };
  },
};

/** How often to try again at a descriptor that does not wait. Node has no way to be told when one is ready. */
const RETRY_MS = 5;

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

/** This process's own streams. It takes no more input than the guest asks for. */
export function nodeStreams(): Streams {
  // Loading node:tty takes milliseconds, so it is left until there may be a terminal.
  const tty = (): typeof Tty => createRequire(import.meta.url)("node:tty") as typeof Tty;
  const descriptors = [0, 1, 2].filter((number) => fs.fstatSync(number).isCharacterDevice() && tty().isatty(number));
  let keyboard: Tty.ReadStream | undefined;

  return {
    read(limit) {
      const bytes = new Uint8Array(limit);
      try {
        return bytes.subarray(0, fs.readSync(0, bytes));
      } catch (error) {
        if (codeOf(error) === "EAGAIN") return undefined;
        if (codeOf(error) === "EOF") return new Uint8Array(0);
        throw error;
      }
    },
    // Node makes a terminal non-blocking when it takes it over.
    get readWaits() {
      return keyboard === undefined || isWindows;
    },
    onInput(callback) {
      const timer = setTimeout(callback, RETRY_MS);
      return () => clearTimeout(timer);
    },
    write(descriptor, bytes) {
      for (let done = 0; done < bytes.length; ) {
        try {
          done += fs.writeSync(descriptor, bytes, done);
        } catch (error) {
          if (codeOf(error) !== "EAGAIN") throw error;
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
        }
      }
    },
    terminal: {
      descriptors,
      size() {
        const { rows = 24, columns = 80 } = descriptors.includes(1) ? process.stdout : process.stderr;
        return { rows, columns };
      },
      setRaw(isRaw) {
        if (isRaw && descriptors.includes(0)) keyboard ??= new (tty().ReadStream)(0);
        keyboard?.setRawMode(isRaw);
      },
    },
  };
}
