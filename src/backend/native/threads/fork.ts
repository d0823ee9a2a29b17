/**
 * Forks a Node process, whole. A plain fork fails twice over: V8 marks its heap as not to be inherited, and the child
 * lacks the threads that V8 compiles and collects on, along with whatever locks they held.
 *
 * So the marks are taken off, and those threads are parked, to be started again in the child: see routines/parking.ts.
 */
import { Errno } from "../../../common/errno.ts";
import { Sys, syscall } from "../../../host/native.ts";
import { PAGE_SIZE } from "../../../host/native-memory.ts";
import type { FlatModel } from "../../memory-model.ts";
import type { RawCall } from "../../threads.ts";
import type { NativeBackend } from "../backend.ts";

const MADV_DOFORK = 11;

/** The calls that take the marks off. The guest's own advice about its memory is left to stand. */
export function makeInheritable({ memory, host }: NativeBackend): RawCall[] {
  const { base, size } = memory as FlatModel;
  return [...adviseInheriting(0, base), ...adviseInheriting(base + size, host.addressSpaceEnd)];
}

/** The calls that make a range inheritable. The kernel gives up at its own special pages, so these go round them. */
function adviseInheriting(start: number, end: number): RawCall[] {
  if (syscall(Sys.madvise, start, end - start, MADV_DOFORK) !== -Errno.EINVAL)
    return [[Sys.madvise, start, end - start, MADV_DOFORK]];
  if (end - start === PAGE_SIZE) return [];
  const middle = start + Math.floor((end - start) / 2 / PAGE_SIZE) * PAGE_SIZE;
  const [low, high] = [adviseInheriting(start, middle), adviseInheriting(middle, end)];
  const [last, next] = [low.at(-1), high[0]];
  if (!last || !next || last[1] + last[2] !== next[1]) return [...low, ...high];
  return [...low.slice(0, -1), [Sys.madvise, last[1], last[2] + next[2], MADV_DOFORK], ...high.slice(1)];
}
