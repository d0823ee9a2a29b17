/** Finds Node's own threads, and gets rid of those that the kernel started for it. */
import { Struct } from "../../abi/bytes.ts";
import { Access, MapFlag } from "../../memory/pages.ts";
import { nativeCall, textOf } from "./calls.ts";
import { findLoopThreads } from "./event-loops.ts";
import { numberedEntries } from "./node-descriptors.ts";

const PF_IO_WORKER = 0x10;

/** A thread's flags are the seventh field after its name. */
const isKernelWorker = (id: number): boolean =>
  (Number(textOf(`/proc/self/task/${id}/stat`).split(") ").at(-1)?.split(" ")[6]) & PF_IO_WORKER) !== 0;

/** /proc may be that of an outer namespace. The last number on these lines is the innermost id. */
const innerId = (id: number): number =>
  Number(
    textOf(`/proc/self/task/${id}/status`)
      .match(/(?<=^(NSp|P)id:.*\t)\d+$/gm)
      ?.at(-1),
  );

/** A quick test that can only say yes: the GNU C library gives each thread that it starts a list of robust futexes. */
function isOrdinary(id: number): boolean {
  const [list, size] = [new Struct(8), new Struct(8)];
  return nativeCall("get_robust_list", id, list.bytes, size.bytes) === 0 && list.u64(0) !== 0;
}

/** By their ids in the process's own pid namespace. */
export interface NodeThreadIds {
  /** Those that run an event loop. */
  readonly loops: readonly number[];
  readonly workers: readonly number[];
}

/** For threads that are all ordinary, in the order that they started. */
export function sortNodeThreads(ids: readonly number[]): NodeThreadIds {
  const loops = findLoopThreads(ids);
  return { loops, workers: ids.filter((id) => !loops.includes(id)) };
}

export function findNodeThreads(): NodeThreadIds {
  const [first, ...listed] = numberedEntries("/proc/self/task");
  const isPlain = first === process.pid && listed.every(isOrdinary);
  const ordinary = isPlain ? listed : listed.filter((id) => !isKernelWorker(id));
  const loops = findLoopThreads(ordinary);
  if (ordinary.length < listed.length) closePolledRings();
  const inner = (ids: number[]): number[] => (isPlain ? ids : ids.map(innerId).filter((id) => id > 0));
  return { loops: inner(loops), workers: inner(ordinary.filter((id) => !loops.includes(id))) };
}

/**
 * Some releases of Node set up io_uring with a kernel thread that polls it. Such a thread takes no signal, so it could
 * neither park nor follow the guest's credentials. It ends with its ring, which serves only asynchronous file calls.
 */
function closePolledRings(): void {
  const maps = textOf("/proc/self/maps");
  for (const descriptor of numberedEntries("/proc/self/fd")) {
    const inode = /^ino:\t(\d+)$.*^SqThread:\t\d/ms.exec(textOf(`/proc/self/fdinfo/${descriptor}`))?.[1];
    if (inode === undefined) continue;
    const mappings = [...maps.matchAll(new RegExp(`^(\\w+)-(\\w+) .* ${inode} +anon_inode:\\[io_uring\\]$`, "gm"))];
    for (const [, from, to] of mappings) {
      const [start, end] = [from, to].map((hex) => Number.parseInt(hex, 16));
      nativeCall("mmap", start, end - start, Access.none, MapFlag.private | MapFlag.anonymous | MapFlag.fixed, -1, 0);
    }
    // One that is not mapped was inherited, and is the guest's.
    if (mappings.length > 0) nativeCall("close", descriptor);
  }
}
