/**
 * Stops Node's event loops for good, so that their descriptors can be closed and the guest can have the numbers.
 *
 * The main loop never runs once a guest does. Another, on a thread of its own, only hands delayed tasks to V8's workers,
 * and V8 does without those. What is left is that any thread may try to wake a loop, by writing to its eventfd.
 */
import { UsageError } from "../../../common/errors.ts";
import { addressOfSymbol } from "../../../host/native.ts";
import { nativeBytes, PAGE_SIZE, Protection } from "../../../host/native-memory.ts";
import { Struct } from "../../abi/bytes.ts";
import { hostAbi, hostNumbers, nativeCall, textOf } from "./calls.ts";

/** Makes `uv_async_send`, by which all such writes go, return at once. */
export function silenceWakeUps(): void {
  const address = addressOfSymbol("uv_async_send");
  const page = address - (address % PAGE_SIZE);
  const code = Protection.read | Protection.execute;
  if (address === 0 || nativeCall("mprotect", page, PAGE_SIZE, code | Protection.write) < 0) {
    throw new UsageError("cannot stop this Node's event loop; try another version of Node, or use --backend wasm");
  }
  nativeBytes(address, hostAbi.returnInstruction.length).set(hostAbi.returnInstruction);
  nativeCall("mprotect", page, PAGE_SIZE, code);
}

const WAITS = ["epoll_wait", "epoll_pwait", "epoll_pwait2"];
const [MAX_NAPS, NAP_NANOSECONDS] = [5000, 200_000];

/** The number of the system call that a thread is in, "running", or "" if the kernel does not say. */
const stateOf = (id: number): string => textOf(`/proc/self/task/${id}/syscall`).split(/\s/)[0];

/**
 * Which of Node's threads, given in the order that they started and by their ids in /proc, run an event loop. That for
 * delayed tasks is the first, unless Node's own options have started more.
 */
export function findLoopThreads(ids: readonly number[]): number[] {
  const hasOptions = process.execArgv.length > 0 || Boolean(process.env.NODE_OPTIONS);
  const candidates = hasOptions ? ids : ids.slice(0, 1);
  for (let naps = 0; naps < MAX_NAPS; naps++) {
    const states = candidates.map(stateOf);
    if (states[0] === "") break;
    const waiting = candidates.filter((_, index) => WAITS.some((name) => `${hostNumbers.get(name)}` === states[index]));
    // One that is not yet waiting may hold a lock, which it would take with it.
    if (waiting.length > 0 && states[0] !== "running") return waiting;
    nativeCall("nanosleep", new Struct(16).set64(8, NAP_NANOSECONDS).bytes, 0);
  }
  return ids.slice(0, 1);
}
