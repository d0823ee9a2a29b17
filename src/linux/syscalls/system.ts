/** Clocks, the process's identity and limits, and facts about the system. */

import { Errno } from "../../common/errno.ts";
import { toBytes } from "../abi/bytes.ts";
import { orFail } from "../abi/errno.ts";
import type { Steps } from "../hosts/host.ts";
import { growStack } from "../load/program.ts";
import { PAGE } from "../memory/pages.ts";
import { Resource } from "../process/limits.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import { prctlSyscalls } from "./prctl.ts";
import {
  address,
  countIn,
  filled,
  flags,
  forwarded,
  handled,
  input,
  int,
  long,
  output,
  type SyscallTable,
  TIME_SIZE,
  text,
} from "./syscall.ts";

const TIMEX_SIZE = 208;
const LIMIT_SIZE = 16;

export const timeSyscalls: SyscallTable = {
  clock_gettime: forwarded(int, output(TIME_SIZE)),
  clock_getres: forwarded(int, output(TIME_SIZE)),
  clock_settime: forwarded(int, input(TIME_SIZE)),
  clock_adjtime: forwarded(int, output(TIMEX_SIZE)),
  adjtimex: forwarded(output(TIMEX_SIZE)),
  gettimeofday: forwarded(output(TIME_SIZE), output(8)),
  settimeofday: forwarded(input(TIME_SIZE), input(8)),
  nanosleep: forwarded(input(TIME_SIZE), output(TIME_SIZE)),
  clock_nanosleep: forwarded(int, flags, input(TIME_SIZE), output(TIME_SIZE)),
  times: forwarded(output(32)),
};

/** `struct utsname` is six strings of this size. */
const NAME_SIZE = 65;
const [RELEASE, MACHINE] = [2, 4];

function uname({ memory, process }: Thread, at: number): number {
  const names = new Uint8Array(6 * NAME_SIZE);
  orFail(process.call("uname", names));
  const replace = (index: number, text: string): void =>
    names.set(toBytes(text.slice(0, NAME_SIZE - 1).padEnd(NAME_SIZE, "\0")), index * NAME_SIZE);
  replace(MACHINE, process.abi.machine);
  if (process.options.release !== undefined) replace(RELEASE, process.options.release);
  memory.write(at, names);
  return 0;
}

const PRLIMIT = [int, int, input(LIMIT_SIZE), output(LIMIT_SIZE)];

function prlimit(thread: Thread, pid: number, resource: number, newAt: number, oldAt: number): number | Steps {
  const { memory, process } = thread;
  if (pid !== 0 && pid !== process.call("getpid")) return forward(thread, "prlimit64", PRLIMIT);
  const old = process.limits.get(resource);
  if (newAt && resource === Resource.fileSize) process.options.beforeConfinement?.();
  if (newAt) process.limits.set(resource, memory.struct(newAt, LIMIT_SIZE));
  if (newAt) memory.lessor?.revoke();
  if (newAt && resource === Resource.stack) growStack(process);
  if (newAt && resource === Resource.core) process.prepareForCore();
  if (oldAt) memory.write(oldAt, old.bytes);
  return 0;
}

const GETRANDOM = [filled(countIn(1)), long, flags];
/** The most that Linux hands out at once. */
const MAX_RANDOM = 2 ** 25 - 1;

function getrandom(thread: Thread, at: number, size: number, how: number): number | Steps {
  const { random } = thread.process.options;
  if (!random) return forward(thread, "getrandom", GETRANDOM);
  orFail(thread.process.call("getrandom", new Uint8Array(0), 0, how));
  const bytes = new Uint8Array(size < 0 ? MAX_RANDOM : Math.min(size, MAX_RANDOM));
  random(bytes);
  thread.memory.write(at, bytes);
  return bytes.length;
}

export const miscSyscalls: SyscallTable = {
  getpid: forwarded(),
  getppid: forwarded(),
  getpgid: forwarded(int),
  setpgid: forwarded(int, int),
  getsid: forwarded(int),
  setsid: forwarded(),
  ...prctlSyscalls,
  personality: forwarded(flags),
  prlimit64: handled(PRLIMIT, prlimit),
  getrlimit: handled([int, address], (thread, resource, at) =>
    at ? prlimit(thread, 0, resource, 0, at) : -Errno.EFAULT,
  ),
  setrlimit: handled([int, address], (thread, resource, at) =>
    at ? prlimit(thread, 0, resource, at, 0) : -Errno.EFAULT,
  ),
  getrusage: forwarded(int, output(144)),
  getpriority: forwarded(int, int),
  setpriority: forwarded(int, int, int),
  ioprio_get: forwarded(int, int),
  ioprio_set: forwarded(int, int, int),
  sched_yield: forwarded(),
  sched_getaffinity: forwarded(int, int, filled(countIn(1))),
  sched_setaffinity: forwarded(int, int, input(countIn(1))),
  sched_getparam: forwarded(int, output(4)),
  sched_setparam: forwarded(int, input(4)),
  sched_getscheduler: forwarded(int),
  sched_setscheduler: forwarded(int, int, input(4)),
  sched_getattr: forwarded(int, output(countIn(2)), int, flags),
  sched_setattr: forwarded(
    int,
    output((thread) => Math.min(thread.memory.struct(thread.pointer(1), 4).u32(0) || 48, PAGE)),
    flags,
  ),
  sched_get_priority_max: forwarded(int),
  sched_get_priority_min: forwarded(int),
  sched_rr_get_interval: forwarded(int, output(TIME_SIZE)),
  getcpu: forwarded(output(4), output(4)),
  uname: handled([address], uname),
  sethostname: forwarded(input(countIn(1)), int),
  setdomainname: forwarded(input(countIn(1)), int),
  sysinfo: forwarded(output(112)),
  syslog: forwarded(int, filled(countIn(2)), int),
  acct: forwarded(text),
  vhangup: forwarded(),
  reboot: forwarded(flags, flags, flags, input(256)),
  getrandom: handled(GETRANDOM, getrandom),
};
