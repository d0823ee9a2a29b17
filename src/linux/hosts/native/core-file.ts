/**
 * Writes a crashed guest's core file where the kernel would have.
 *
 * Only a dump of the kernel's own sets the flag in the wait status, and that would be of Node. So the kernel is left to
 * make one too, but an empty one, and in a folder where it replaces nothing.
 */
import { fromBytes, Struct } from "../../abi/bytes.ts";
import { At, ENTRY_NAME, Open, Statx } from "../../abi/files.ts";
import { Info } from "../../abi/signals.ts";
import { type CoreSegment, coreHeaders } from "../../debug/core.ts";
import { openToRead, readAt, readSmallFile, statxOf } from "../../fs/host-files.ts";
import type { ProcessMapping } from "../../memory/mappings.ts";
import { Access, PAGE } from "../../memory/pages.ts";
import { Resource } from "../../process/limits.ts";
import type { Crash, Process } from "../../process/process.ts";
import { nativeCall } from "./calls.ts";

const [PR_GET_DUMPABLE, PR_GET_NAME] = [3, 16];
const FSCONFIG_CMD_CREATE = 6;
/** An ELF header has 16 bits for the count of segments, and the notes are one. */
const MAX_SEGMENTS = 0xfffd;
/** In the top byte of an entry of /proc/self/pagemap. */
const [PRESENT, SWAPPED, OF_FILE] = [0x80, 0x40, 0x20];
const PAGES_AT_ONCE = 1 << 13;

function setting({ host }: Process, name: string, fallback: string): string {
  const bytes = readSmallFile(host, `/proc/sys/kernel/${name}`);
  return bytes ? fromBytes(bytes).trimEnd() : fallback;
}

/** The name that `kernel.core_pattern` gives, as core(5) has it. */
function expand(pattern: string, { thread, info }: Crash): string {
  const { process } = thread;
  const path = process.paths.executable;
  const name = new Uint8Array(16);
  process.call("prctl", PR_GET_NAME, name);
  const values: Record<string, string | number> = {
    "%": "%",
    c: process.limits.get(Resource.core).exact64(0).toString(),
    d: 1,
    e: fromBytes(name.subarray(0, name.indexOf(0))),
    E: path,
    f: path.slice(path.lastIndexOf("/") + 1),
    g: process.call("getgid"),
    h: setting(process, "hostname", ""),
    i: thread.id,
    I: thread.id,
    p: process.id,
    P: process.id,
    s: new Struct(info).i32(Info.signal),
    t: Math.floor(Date.now() / 1e3),
    u: process.call("getuid"),
  };
  const expanded = pattern.replace(/%(.?)/g, (_, letter: string) => `${values[letter] ?? ""}`.replaceAll("/", "!"));
  return !pattern.includes("%p") && setting(process, "core_uses_pid", "0") !== "0"
    ? `${expanded}.${process.id}`
    : expanded;
}

/** The runs of a private mapping's pages that hold what the guest wrote. With no /proc, any writable one may. */
function writtenRuns(process: Process, pagemap: number, { start, end, access }: ProcessMapping): [number, number][] {
  if (pagemap < 0) return access & Access.write ? [[start, end]] : [];
  const runs: [start: number, end: number][] = [];
  for (let from = start; from < end; from += PAGES_AT_ONCE * PAGE) {
    const first = ((process.memory.pages.base as number) + from) / PAGE;
    const entries = readAt(process.host, pagemap, 8 * first, 8 * Math.min(PAGES_AT_ONCE, (end - from) / PAGE));
    for (let at = 7; at < entries.length; at += 8) {
      if (!(entries[at] & (PRESENT | SWAPPED)) || entries[at] & OF_FILE) continue;
      const [page, last] = [from + (at >> 3) * PAGE, runs.at(-1)];
      if (last?.[1] === page) last[1] += PAGE;
      else runs.push([page, page + PAGE]);
    }
  }
  return runs;
}

interface Dumped extends CoreSegment {
  /** What lies between these is zeros, and becomes a hole in the file. */
  readonly runs: readonly (readonly [start: number, end: number])[];
}

/** Like the kernel by default, it leaves out what a file still holds, but for the page with the file's ELF header. */
function choose(process: Process, pagemap: number, mapping: ProcessMapping): Dumped {
  const { start, end, access, shared, file, offset } = mapping;
  const first = (size: number): Dumped => ({ mapping, size, runs: [[start, start + size]] });
  if (access === Access.none || mapping.isLeftOutOfCore) return first(0);
  if (shared) return first(!file || file.path.endsWith(" (deleted)") ? end - start : 0);
  const runs = writtenRuns(process, pagemap, mapping);
  if (!file) return { mapping, size: end - start, runs };
  return first(runs.length > 0 ? end - start : offset === 0 ? PAGE : 0);
}

/** As in Linux, the limit counts what is written, and not the holes. */
function write(descriptor: number, crash: Crash, limit: number): void {
  const { process, memory } = crash.thread;
  const pagemap = openToRead(process.host, "/proc/self/pagemap");
  const segments = memory.mappings.list.slice(0, MAX_SEGMENTS).map((mapping) => choose(process, pagemap, mapping));
  const headers = coreHeaders(crash, segments);
  let left = limit - nativeCall("write", descriptor, headers, Math.min(headers.length, limit));
  let offset = headers.length;
  for (const { mapping, size, runs } of segments) {
    for (const [start, end] of runs) {
      // A write stops short at a page that is past the end of its file.
      for (let at = start, count = 1; at < end && count > 0; at += count) {
        if (left <= 0) return;
        const from = (memory.pages.base as number) + at;
        count = nativeCall("pwrite64", descriptor, from, Math.min(end - at, left), offset + at - mapping.start);
        left -= Math.max(count, 0);
      }
    }
    offset += size;
  }
  nativeCall("ftruncate", descriptor, offset);
}

/** A file system that is mounted nowhere, and so goes with the process. Making one takes CAP_SYS_ADMIN. */
function passingFolder(): number {
  const system = nativeCall("fsopen", "tmpfs", 0);
  nativeCall("fsconfig", system, FSCONFIG_CMD_CREATE, 0, 0, 0);
  return nativeCall("fsmount", system, 0, 0);
}

/** Enters an empty folder that is the user's alone, and says whether it could. */
function enterScratchFolder({ host, options }: Process): boolean {
  if (nativeCall("fchdir", passingFolder()) === 0) return true;
  if (options.isInForeignRoot) return false;
  const user = nativeCall("geteuid");
  const path = `/tmp/tcg-ts-cores-${user}`;
  nativeCall("mkdirat", At.workingDirectory, path, 0o700);
  const folder = nativeCall("openat", At.workingDirectory, path, Open.directory | Open.noFollow, 0);
  if (folder < 0 || statxOf(host, folder).u32(Statx.user) !== user || nativeCall("fchdir", folder) < 0) return false;
  // Earlier crashes have left their empty dumps.
  const entries = new Struct(PAGE);
  for (
    let at = 0, size = nativeCall("getdents64", folder, entries.bytes, PAGE);
    at < size;
    at += entries.u16(at + 16)
  ) {
    nativeCall("unlinkat", folder, entries.bytes.subarray(at + ENTRY_NAME), 0);
  }
  return true;
}

/** Says whether the kernel may now dump this process. */
function divertKernel(process: Process, name: string, isRelative: boolean): boolean {
  if (isRelative) {
    const folders = name.split("/").slice(0, -1);
    nativeCall("umask", 0);
    if (folders.includes("..") || !enterScratchFolder(process)) return false;
    for (let depth = 1; depth <= folders.length; depth++) {
      nativeCall("mkdirat", At.workingDirectory, folders.slice(0, depth).join("/"), 0o700);
    }
  } else {
    // A program that is piped the dump gets it whatever the limit, so it should at least hold no memory.
    const filter = nativeCall("openat", At.workingDirectory, "/proc/self/coredump_filter", Open.write, 0);
    if (nativeCall("write", filter, "0", 1) < 0) return false;
  }
  return nativeCall("prlimit64", 0, Resource.fileSize, new Uint8Array(16), 0) === 0;
}

/** Says whether the file was written, and the kernel may now set the flag. Signals must be ignored. */
export function dumpCore(crash: Crash): boolean {
  const { process } = crash.thread;
  const { limits } = process;
  const limit = limits.get(Resource.core).u64(0);
  if (limit < PAGE || process.call("prctl", PR_GET_DUMPABLE) !== 1) return false;
  const pattern = setting(process, "core_pattern", "core");
  const [isHandled, isAbsolute] = [/^[|@]/.test(pattern), pattern.startsWith("/")];
  const name = isHandled
    ? `core.${process.id}`
    : expand(pattern, crash) + (isAbsolute ? `.${process.abi.machine}` : "");
  return limits.withSpareDescriptors(() => {
    nativeCall("unlinkat", At.workingDirectory, name, 0);
    const descriptor = nativeCall(
      "openat",
      At.workingDirectory,
      name,
      Open.write | Open.create | Open.exclusive,
      0o600,
    );
    if (descriptor < 0) return false;
    write(descriptor, crash, limit);
    return divertKernel(process, name, !isHandled && !isAbsolute);
  });
}
