/** The files of /proc in which the host would describe the emulator and not the guest. */

import { fromBytes, toBytes } from "../abi/bytes.ts";
import { convertOpenFlags } from "../abi/open-flags.ts";
import { bitOf, hasHandler } from "../abi/signals.ts";
import { readSmallFile } from "../fs/host-files.ts";
import type { ProcessMapping } from "../memory/mappings.ts";
import { Access, PAGE } from "../memory/pages.ts";
import type { Process } from "./process.ts";

const padded = (value: number, width: number): string => value.toString(16).padStart(width, "0");

function mapLine({ start, end, access, shared, file, offset, label }: ProcessMapping): string {
  const flags = [..."rwx"].map((letter, i) => (access & (1 << i) ? letter : "-")).join("") + (shared ? "s" : "p");
  const device = `${padded(file?.major ?? 0, 2)}:${padded(file?.minor ?? 0, 2)}`;
  const line = `${padded(start, 8)}-${padded(end, 8)} ${flags} ${padded(offset, 8)} ${device} ${file?.inode ?? 0} `;
  const name = file?.path.replaceAll("\n", "\\012") ?? label ?? (shared ? "/dev/zero (deleted)" : undefined);
  return name ? `${line.padEnd(72)} ${name}\n` : `${line}\n`;
}

/** The host's account of memory is not kept by mapping, so each counts as resident. */
function detailedMapLines(mapping: ProcessMapping): string {
  const size = (mapping.end - mapping.start) / 1024;
  const fields = { Size: size, KernelPageSize: 4, MMUPageSize: 4, Rss: mapping.access ? size : 0, Swap: 0 };
  const lines = Object.entries(fields).map(([name, value]) => `${`${name}:`.padEnd(16)}${`${value}`.padStart(8)} kB\n`);
  const flags = ["rd ", "wr ", "ex "].filter((_, i) => mapping.access & (1 << i));
  return `${mapLine(mapping)}${lines.join("")}VmFlags: ${flags.join("")}${mapping.shared ? "sh " : ""}\n`;
}

const sizeOf = ({ memory }: Process, counts: (mapping: ProcessMapping) => boolean = () => true): number =>
  memory.mappings.list.reduce((size, mapping) => size + (counts(mapping) ? mapping.end - mapping.start : 0), 0);

const isData = ({ access, shared }: ProcessMapping): boolean => (access & Access.write) !== 0 && !shared;

function guestText({ memory }: Process, start = 0, end = 0): string {
  return fromBytes(memory.read(start, memory.extent(start, end - start, Access.read)));
}

/** The fields of `stat` are numbered from 1, and the second is a name that may hold spaces. */
function stat(process: Process, hostText: string): string {
  const { memory, program } = process;
  const split = hostText.lastIndexOf(")") + 2;
  const fields = hostText.slice(split).split(" ");
  const code = memory.mappings.list.find(({ access }) => access & Access.execute);
  const stack = program?.stack;
  const own = {
    20: process.threadIds().length,
    23: sizeOf(process),
    26: code?.start,
    27: code?.end,
    28: stack?.pointer,
    47: memory.heapStart,
    48: stack?.argumentsStart,
    49: stack?.environmentStart,
    50: stack?.environmentStart,
    51: stack?.environmentEnd,
  };
  for (const [number, value] of Object.entries(own)) fields[Number(number) - 3] = `${value ?? 0}`;
  return hostText.slice(0, split) + fields.join(" ");
}

function status(process: Process, hostText: string): string {
  const kilobytes = (size: number): string => `${`${size / 1024}`.padStart(8)} kB`;
  const signalSet = (set: bigint): string => set.toString(16).padStart(16, "0");
  const caught = process.actions.reduce(
    (set, action, signal) => (action && hasHandler(action) ? set | bitOf(signal) : set),
    0n,
  );
  const thread = [...process.threads].find(({ id }) => hostText.includes(`\nPid:\t${id}\n`));
  const own: Record<string, string | undefined> = {
    VmPeak: kilobytes(sizeOf(process)),
    VmSize: kilobytes(sizeOf(process)),
    VmData: kilobytes(sizeOf(process, (mapping) => isData(mapping) && mapping.label !== "[stack]")),
    Threads: `${process.threadIds().length}`,
    SigBlk: thread && signalSet(thread.signals.mask),
    SigCgt: signalSet(caught),
  };
  return hostText.replace(/^(\w+):\t.*$/gm, (line: string, name: string) =>
    own[name] ? `${name}:\t${own[name]}` : line,
  );
}

function statm(process: Process, hostText: string): string {
  const fields = hostText.split(" ");
  fields[0] = `${sizeOf(process) / PAGE}`;
  fields[5] = `${sizeOf(process, isData) / PAGE}`;
  return fields.join(" ");
}

/** Each makes a file's contents. `hostText` gives the host's own version of it. */
const OWN_FILES: Record<string, (process: Process, hostText: () => string) => string> = {
  auxv: ({ program }) => (program ? fromBytes(program.stack.auxiliaryVector) : ""),
  cmdline: (process) =>
    guestText(process, process.program?.stack.argumentsStart, process.program?.stack.environmentStart),
  environ: (process) =>
    guestText(process, process.program?.stack.environmentStart, process.program?.stack.environmentEnd),
  maps: ({ memory }) => memory.mappings.list.map(mapLine).join(""),
  smaps: ({ memory }) => memory.mappings.list.map(detailedMapLines).join(""),
  stat: (process, hostText) => stat(process, hostText()),
  statm: (process, hostText) => statm(process, hostText()),
  status: (process, hostText) => status(process, hostText()),
};

function cpuInfo({ abi, host }: Process): string {
  const online = fromBytes(readSmallFile(host, "/sys/devices/system/cpu/online") ?? toBytes("0"));
  const indexes = online.split(",").flatMap((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
  return indexes.map(abi.cpuInfo).join("");
}

const FDINFO = /^\/+proc\/.*\/fdinfo\/+\d+$/;

/** The host shows its own open flags, in octal. */
function descriptorInfo({ abi, host, paths }: Process, path: string): Uint8Array | undefined {
  const bytes = abi.openFlags === host.openFlags ? undefined : readSmallFile(host, paths.toHost(path));
  const convert = (octal: string): string =>
    `0${convertOpenFlags(Number.parseInt(octal, 8), host.openFlags, abi.openFlags).toString(8)}`;
  return bytes && toBytes(fromBytes(bytes).replace(/(?<=^flags:\t)\d+/m, convert));
}

/** The contents of a file that we make ourselves, or undefined if the host's will do. */
export function procFile(process: Process, path: string): Uint8Array | undefined {
  if (/^\/+proc\/+cpuinfo$/.test(path)) return toBytes(cpuInfo(process));
  if (FDINFO.test(path)) return descriptorInfo(process, path);
  const entry = process.paths.ownProcEntry(path);
  if (!entry || !Object.hasOwn(OWN_FILES, entry)) return undefined;
  let isMissing = false;
  const text = OWN_FILES[entry](process, () => {
    const bytes = readSmallFile(process.host, path);
    isMissing = !bytes;
    return bytes ? fromBytes(bytes) : "";
  });
  return isMissing ? undefined : toBytes(text);
}
