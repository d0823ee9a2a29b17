/** `prctl`. An option that would bind the emulator too, such as a seccomp filter, is refused as an older kernel would. */

import { Errno } from "../../common/errno.ts";
import type { Steps } from "../hosts/host.ts";
import { PR_SET_NAME } from "../load/program.ts";
import { Access } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { setPrivilege, setsPrivilege } from "./credentials.ts";
import { forward } from "./forward.ts";
import { address, type Handler, handled, int, long, output, type Parameter, type SyscallTable } from "./syscall.ts";

/** The options that mean the same for the guest as for the host, with their four arguments. */
const FORWARDED: [Parameter[], number[]][] = [
  // Setting and getting: the parent's death signal, dumpability, capabilities, timing, seccomp's mode, secure bits,
  // timer slack, performance counters, machine checks, reaping, privileges, huge pages, speculation, flushing,
  // merging of pages and who may trace.
  [
    [long, long, long, long],
    [1, 3, 4, 7, 13, 14, 21, 23, 27, 29, 30, 31, 32, 33, 34, 36, 39, 41, 42, 47, 52, 53, 57, 58, 67, 68, 0x59616d61],
  ],
  [
    [output(4), long, long, long],
    [2, 37],
  ], // PR_GET_PDEATHSIG, PR_GET_CHILD_SUBREAPER
  [[output(16), long, long, long], [16]], // PR_GET_NAME
  [[long, long, long, output(8)], [62]], // PR_SCHED_CORE
];

/** The kernel's room for an auxiliary vector, which `PR_GET_AUXV` gives whole. */
const AUXV_SIZE = 512;
const PR_GET_AUXV = 0x4155_5856;
const PR_TAGGED_ADDR_ENABLE = 1;

function setName(thread: Thread, at: number): Steps {
  const { memory } = thread;
  const name = new Uint8Array(16);
  name.set(memory.read(at, Math.max(1, memory.extent(at, 15, Access.read))));
  return forward(thread, "prctl", [int, address], { 1: name });
}

function getIdAddress({ clearIdAt, memory }: Thread, at: number): number {
  memory.write64(at, clearIdAt);
  return 0;
}

function getAuxiliaryVector({ memory, process }: Thread, at: number, size: number, ...unused: number[]): number {
  if (unused.some(Boolean)) return -Errno.EINVAL;
  const vector = new Uint8Array(AUXV_SIZE);
  vector.set(process.program?.stack.auxiliaryVector ?? []);
  memory.write(at, size < 0 ? vector : vector.subarray(0, size));
  return AUXV_SIZE;
}

/** Calls ignore a pointer's tag whatever this says, so it is only remembered. */
function setTagControl(thread: Thread, control: number, ...unused: number[]): number {
  if (!thread.process.abi.pointerTagBits || control < 0 || control > PR_TAGGED_ADDR_ENABLE || unused.some(Boolean))
    return -Errno.EINVAL;
  thread.tagControl = control;
  return 0;
}

const getTagControl = ({ process, tagControl }: Thread, ...unused: number[]): number =>
  !process.abi.pointerTagBits || unused.some(Boolean) ? -Errno.EINVAL : tagControl;

const EMULATED: Readonly<Record<number, Handler>> = {
  [PR_SET_NAME]: setName,
  40: getIdAddress,
  55: setTagControl,
  56: getTagControl,
  [PR_GET_AUXV]: getAuxiliaryVector,
};

function prctl(thread: Thread, option: number, ...args: number[]): number | Steps {
  if (setsPrivilege(option, args[0])) return setPrivilege(thread, option);
  if (option in EMULATED) return EMULATED[option](thread, ...args);
  const parameters = FORWARDED.find(([, options]) => options.includes(option))?.[0];
  return parameters ? forward(thread, "prctl", [int, ...parameters]) : -Errno.EINVAL;
}

export const prctlSyscalls: SyscallTable = { prctl: handled([int, address, long, long, long], prctl) };
