/**
 * The files of /proc in which the host would describe the emulator and not the guest. The guest opens the host's file,
 * so that all else about it is real, and its reads are answered from here.
 */

import { Errno } from "../../../common/errno.ts";
import { lazy } from "../../../common/lazy.ts";
import { fromBytes, Struct, toBytes } from "../../abi/bytes.ts";
import { fail, orFail } from "../../abi/errno.ts";
import { convertOpenFlags } from "../../abi/open-flags.ts";
import { exists, readLink, readSmallFile, readText, textOfFile } from "../../fs/host-files.ts";
import { Access, PAGE } from "../../memory/pages.ts";
import type { Process } from "../process.ts";
import { type HostView, maps, numaMaps, smaps, smapsRollup } from "./maps.ts";
import { limits, stat, statm, status } from "./status.ts";

/** Both fail by `fail`. */
export interface ProcFile {
  read(offset: number, length: number): Uint8Array;
  write?(offset: number, bytes: Uint8Array): number;
}

function guestText({ memory }: Process, start = 0, end = 0): string {
  return fromBytes(memory.read(start, memory.extent(start, end - start, Access.read)));
}

function cpuInfo({ abi, host }: Process): string {
  const online = fromBytes(readSmallFile(host, "/sys/devices/system/cpu/online") ?? toBytes("0"));
  const indexes = online.split(",").flatMap((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
  return indexes.map(abi.cpuInfo).join("");
}

/** The host shows its own open flags, in octal. */
function descriptorInfo({ abi, host }: Process, view: HostView): string {
  const convert = (octal: string): string =>
    `0${convertOpenFlags(Number.parseInt(octal, 8), host.openFlags, abi.openFlags).toString(8)}`;
  return view.text().replace(/(?<=^flags:\t)\d+/m, convert);
}

type Describe = (process: Process, view: HostView) => string;

/** The files of the guest's own process. */
const TEXTS: Record<string, Describe> = {
  auxv: ({ program }) => (program ? fromBytes(program.stack.auxiliaryVector) : ""),
  cmdline: (process) =>
    guestText(process, process.program?.stack.argumentsStart, process.program?.stack.environmentStart),
  environ: (process) =>
    guestText(process, process.program?.stack.environmentStart, process.program?.stack.environmentEnd),
  limits,
  maps,
  numa_maps: numaMaps,
  smaps,
  smaps_rollup: smapsRollup,
  stat,
  statm,
  status,
};
/** These are only changed from the host's. */
const NEED_HOST = ["limits", "numa_maps", "smaps_rollup", "stat", "statm", "status"];
const COMMAND_FILES = ["cmdline", "environ"];

/** As in the kernel, a read from the start makes the text anew. */
function textFile(describe: () => string): ProcFile {
  let bytes: Uint8Array | undefined;
  return {
    read(offset, length) {
      if (!bytes || offset === 0) bytes = toBytes(describe());
      return bytes.subarray(offset, offset + length);
    },
  };
}

/** The most that one read of `mem` or `pagemap` copies. */
const MAX_TRANSFER = 1 << 28;

function readHost(process: Process, descriptor: number, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(Math.min(length, MAX_TRANSFER));
  return bytes.subarray(0, orFail(process.call("pread64", descriptor, bytes, bytes.length, offset)));
}

/** The files whose offsets stand for addresses, which on the host are higher by `base`. */
const BY_ADDRESS: Record<string, (process: Process, base: number, descriptor: () => number) => ProcFile> = {
  mem(process, base, descriptor) {
    const { memory } = process;
    const mapped = (offset: number, length: number): number =>
      length && (memory.mappings.extent(offset, length, Access.none) || fail(Errno.EIO));
    return {
      read: (offset, length) => readHost(process, descriptor(), base + offset, mapped(offset, length)),
      write(offset, bytes) {
        const length = mapped(offset, bytes.length);
        memory.discardCode(offset, offset + length);
        return orFail(process.call("pwrite64", descriptor(), bytes, length, base + offset));
      },
    };
  },
  pagemap: (process, base, descriptor) => ({
    read(offset, length) {
      const left = Math.max(0, (8 * process.memory.limit) / PAGE - offset);
      return readHost(process, descriptor(), (8 * base) / PAGE + offset, Math.min(length, left));
    },
  }),
};

/** A quick test by the last part of a path. A number or "stdin" may be a link to a file that is open already. */
export const mayBeProcFile = (path: string): boolean =>
  /(^|\/)(\d+|stdin|cpuinfo|auxv|cmdline|environ|limits|mem|pagemap|(s|numa_)?maps|smaps_rollup|stat(m|us)?)$/.test(
    path,
  );

const PROC_SUPER_MAGIC = 0x9fa0;
const STATFS_SIZE = 120;
const PROCESS_ENTRY = /^(.*?)\/+(\d+|self|thread-self)(?:\/+task\/+\d+)?\/+(fdinfo\/+\d+|[a-z_]+)$/;

/** A mount of procfs may belong to another pid namespace than ours. */
function isOwn(process: Process, mount: string, id: string): boolean {
  if (id.endsWith("self")) return true;
  const self = readLink(process.host, `${mount}/self`) || (process.options.scheduler ? "" : `${process.id}`);
  return id === self || (self === `${process.id}` && process.threadIds().includes(Number(id)));
}

/** `descriptor` gives the host's file, if that is open. */
function fileAt(process: Process, path: string, descriptor?: () => number): ProcFile | undefined {
  const { abi, host, memory } = process;
  if (path.endsWith("/cpuinfo")) return textFile(() => cpuInfo(process));
  const [, mount, id, name] = PROCESS_ENTRY.exec(path) ?? [];
  if (!name) return undefined;
  const view: HostView = {
    text: () => (descriptor ? readText(host, descriptor()) : textOfFile(host, path)),
    sibling: (other) => process.limits.withSpareDescriptors(() => textOfFile(host, `${mount}/self/${other}`)),
  };
  if (!descriptor && (NEED_HOST.includes(name) || name.startsWith("fdinfo")) && !exists(host, path)) return undefined;
  if (name.startsWith("fdinfo"))
    return abi.openFlags === host.openFlags ? undefined : textFile(() => descriptorInfo(process, view));
  if (!isOwn(process, mount, id) || (COMMAND_FILES.includes(name) && process.program?.isShown)) return undefined;
  if (Object.hasOwn(TEXTS, name)) return textFile(() => TEXTS[name](process, view));
  if (!Object.hasOwn(BY_ADDRESS, name)) return undefined;
  const { base } = memory.pages;
  return base !== undefined && descriptor ? BY_ADDRESS[name](process, base, descriptor) : fail(Errno.EACCES);
}

/**
 * For a file that the native host has just opened by `path`, wherever procfs is mounted. It gives undefined if the
 * host's contents will do. `descriptor` gives one that is open on the file at the time.
 */
export function openedProcFile(process: Process, path: string, descriptor: () => number): ProcFile | undefined {
  const mount = new Struct(STATFS_SIZE);
  process.call("fstatfs", descriptor(), mount.bytes);
  return mount.u32(0) === PROC_SUPER_MAGIC
    ? lazy(fileAt)(process, process.host.pathOf(descriptor()) || path, descriptor)
    : undefined;
}

/** For a host that may have no /proc, and for a debugger. Only the name counts. */
export const namedProcFile = (process: Process, path: string): ProcFile | undefined =>
  /^\/+proc\//.test(path) && mayBeProcFile(path) ? lazy(fileAt)(process, path) : undefined;

/** For a process whose children would otherwise each load this code. */
export function loadProcFiles(): void {
  lazy(fileAt);
}
