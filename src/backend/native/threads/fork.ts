/**
 * Forks a Node process, whole. A plain fork fails twice over: V8 marks its heap as not to be inherited, and the child
 * lacks the threads that V8 compiles and collects on, along with whatever locks they held.
 *
 * So the marks are taken off, and those threads are parked, to be started again in the child: see routines/parking.ts.
 */
import { type NativeFunction, Sys, syscall } from "../../../host/native.ts";
import { mapMemory, PAGE_SIZE, unmapMemory } from "../../../host/native-memory.ts";
import type { FlatModel } from "../../memory-model.ts";
import type { RawCall } from "../../threads.ts";
import type { NativeBackend } from "../backend.ts";
import { Call, PARK_SIGNAL, Shared } from "../routines/layout.ts";
import { Struct } from "../struct.ts";

const MADV_DOFORK = 11;
const EINVAL = 22;
const END_OF_LIST: RawCall = [-1];

export class Forker {
  private readonly shared: Struct;
  private readonly runParked: NativeFunction;
  private inheritable: RawCall[] | undefined;

  constructor(
    private readonly backend: NativeBackend,
    private nodeThreads: readonly number[],
  ) {
    this.shared = backend.routines.shared;
    this.runParked = backend.routines.callable("runParked", 3);
  }

  /** Makes a call that forks, and gives its result. The calling thread must have blocked all signals. */
  fork(clone: RawCall): number {
    // The guest's own advice about its memory is left to stand.
    const { base, size } = this.backend.memory as FlatModel;
    const { addressSpaceEnd } = this.backend.host;
    this.inheritable ??= [...adviseInheriting(0, base), ...adviseInheriting(base + size, addressSpaceEnd)];
    const result = this.run([...this.inheritable, clone], true).at(-1) as number;
    if (result !== 0) return result;
    this.nodeThreads = this.nodeThreads.map((_, index) => this.shared.get32(Shared.parkedThreads + 8 * index));
    return 0;
  }

  /** Makes system calls while Node's own threads are parked, and gives their results. */
  run(calls: readonly RawCall[], isFork = false): number[] {
    const { shared } = this;
    const pid = syscall(Sys.getpid);
    const signals = this.nodeThreads.map((id): RawCall => [Sys.tgkill, pid, id, PARK_SIGNAL]);
    const all = [...signals, END_OF_LIST, ...calls, END_OF_LIST];
    const bytes = all.length * Call.bytes;
    const list = new Struct(mapMemory(bytes), bytes);
    for (let index = 0; index < all.length; index++) list.setAll(index * Call.bytes, all[index]);
    const firstCall = (signals.length + 1) * Call.bytes;

    shared.set32(Shared.expected, signals.length);
    shared.set32(Shared.arrived, 0);
    shared.set32(Shared.parked, 0);
    shared.set32(Shared.isParking, 1);
    this.runParked(list.address, list.address + firstCall, Number(isFork));
    shared.set32(Shared.isParking, 0);

    const results = calls.map((_, index) => list.get32(firstCall + index * Call.bytes));
    unmapMemory(list.address, bytes);
    return results;
  }
}

/** The calls that make a range inheritable. The kernel gives up at its own special pages, so these go round them. */
function adviseInheriting(start: number, end: number): RawCall[] {
  if (syscall(Sys.madvise, start, end - start, MADV_DOFORK) !== -EINVAL)
    return [[Sys.madvise, start, end - start, MADV_DOFORK]];
  if (end - start === PAGE_SIZE) return [];
  const middle = start + Math.floor((end - start) / 2 / PAGE_SIZE) * PAGE_SIZE;
  const [low, high] = [adviseInheriting(start, middle), adviseInheriting(middle, end)];
  const [last, next] = [low.at(-1), high[0]];
  if (!last || !next || last[1] + last[2] !== next[1]) return [...low, ...high];
  return [...low.slice(0, -1), [Sys.madvise, last[1], last[2] + next[2], MADV_DOFORK], ...high.slice(1)];
}
