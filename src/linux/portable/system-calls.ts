/** The portable host's clocks, and the facts about its one process. */
import { bytesOf, Struct } from "../bytes.ts";
import { Errno, fail } from "../errno.ts";
import { Resource } from "../limits.ts";
import { type Buffer, type Calls, given, type Waiting } from "./calls.ts";
import type { PortableHost } from "./host.ts";
import { fillRandom } from "./open-file.ts";

export const MAX_DESCRIPTORS = 1024;

const LIMITS: Partial<Record<Resource, number>> = { [Resource.core]: 0, [Resource.openFiles]: MAX_DESCRIPTORS };
const STACK_SIZE = 8 << 20;
const RESOURCE_COUNT = 16;
const NAMES = ["Linux", "tcg", "6.12.0", "#1", "", "(none)"];
const NAME_SIZE = 65;
const MEMORY_SIZE = 2 ** 31;

/** AF_UNIX and AF_NETLINK. */
const LOCAL_FAMILIES = [1, 16];

const WALL_CLOCKS = [0, 5, 8, 11];
const LAST_CLOCK = 11;
const TIMER_ABSTIME = 1;

/** In milliseconds. Negative clocks, 2 and 3 count the process's own time, for which we have only the time it has run. */
function clock(host: PortableHost, id: number): number {
  if (id > LAST_CLOCK) fail(Errno.EINVAL);
  if (WALL_CLOCKS.includes(id)) return performance.timeOrigin + performance.now();
  return performance.now() - (id < 0 || id === 2 || id === 3 ? host.startTime : 0);
}

/** Writes a `timespec`, or with a million parts to the second a `timeval`. */
export function writeTime(to: Uint8Array, milliseconds: number, parts = 1e9): void {
  const seconds = Math.floor(milliseconds / 1000);
  const fraction = Math.floor(((milliseconds - 1000 * seconds) * parts) / 1000);
  new Struct(to).set64(0, seconds).set64(8, Math.min(fraction, parts - 1));
}

export function readTime(from: Uint8Array, parts = 1e9): number {
  const [seconds, fraction] = [new Struct(from).i64(0), new Struct(from).i64(8)];
  if (seconds < 0 || fraction < 0 || fraction >= parts) fail(Errno.EINVAL);
  return 1000 * (seconds + fraction / parts);
}

export const deadlineAfter = (timeout: Uint8Array): number => performance.now() + readTime(timeout);

function sleep(host: PortableHost, id: number, flags: number, time: Buffer, remaining: Buffer): Waiting {
  const isAbsolute = (flags & TIMER_ABSTIME) !== 0;
  const deadline = deadlineAfter(given(time)) - (isAbsolute ? clock(host, id) : 0);
  const attempt = (): number | undefined => {
    const left = deadline - performance.now();
    if (left > 0 && remaining && !isAbsolute) writeTime(remaining, left);
    return left > 0 ? undefined : 0;
  };
  return { attempt, deadline };
}

const [FUTEX_WAIT, FUTEX_WAIT_BITSET, FUTEX_CLOCK_REALTIME] = [0, 9, 256];

/** With one thread there is nobody to wake, and nobody to be woken by. */
function futex(
  host: PortableHost,
  word: Buffer,
  operation: number,
  expected: number,
  timeout: Buffer,
): number | Waiting {
  const command = operation & 0x7f;
  if (command !== FUTEX_WAIT && command !== FUTEX_WAIT_BITSET) return 0;
  if (new Struct(given(word)).i32(0) !== (expected | 0)) return -Errno.EAGAIN;
  if (!timeout) return { attempt: () => undefined };
  const clockId = operation & FUTEX_CLOCK_REALTIME ? 0 : 1;
  const { attempt, deadline } = sleep(host, clockId, command === FUTEX_WAIT ? 0 : TIMER_ABSTIME, timeout, 0);
  return { attempt: () => (attempt() === undefined ? undefined : -Errno.ETIMEDOUT), deadline };
}

function prlimit64(_host: PortableHost, _process: number, resource: Resource, wanted: Buffer, old: Buffer): void {
  if (resource < 0 || resource >= RESOURCE_COUNT) fail(Errno.EINVAL);
  if (wanted && resource !== Resource.core && resource !== Resource.openFiles) fail(Errno.EPERM);
  if (!old) return;
  const [limit, value] = [new Struct(old.fill(0xff)), LIMITS[resource]];
  if (value !== undefined) limit.set64(0, value).set64(8, value);
  if (resource === Resource.stack) limit.set64(0, STACK_SIZE);
}

const processId = ({ options }: PortableHost): number => options.processId;
const user = ({ options }: PortableHost): number => options.user;
const group = ({ options }: PortableHost): number => options.group;

type Identity = typeof user;

const getAll =
  (identity: Identity) =>
  (host: PortableHost, ...places: Buffer[]): void => {
    for (const place of places) new Struct(given(place)).set32(0, identity(host));
  };

/** A process may only stay who it is. */
const setAll =
  (identity: Identity) =>
  (host: PortableHost, ...wanted: number[]): number =>
    wanted.every((id) => (id | 0) === -1 || id === identity(host)) ? 0 : -Errno.EPERM;

export const systemCalls: Calls = {
  clock_gettime: (host, id: number, to: Buffer) => writeTime(given(to), clock(host, id)),
  clock_getres: (_, id: number, to: Buffer) => (id > LAST_CLOCK ? -Errno.EINVAL : to && writeTime(to, 0.001)),
  gettimeofday: (host, to: Buffer) => to && writeTime(to, clock(host, 0), 1e6),
  clock_nanosleep: sleep,
  futex,
  nanosleep: (host, time: Buffer, remaining: Buffer) => sleep(host, 1, 0, time, remaining),
  times(host, to: Buffer) {
    if (to) new Struct(to.fill(0)).set64(0, Math.floor(clock(host, 2) / 10));
    return Math.floor(clock(host, 1) / 10);
  },
  getrusage: (host, who: number, to: Buffer) => writeTime(given(to).fill(0), who < 0 ? 0 : clock(host, 2), 1e6),

  getpid: processId,
  gettid: processId,
  getpgid: processId,
  getsid: processId,
  getppid: () => 1,
  setpgid() {},
  getuid: user,
  geteuid: user,
  getgid: group,
  getegid: group,
  getresuid: getAll(user),
  getresgid: getAll(group),
  setuid: setAll(user),
  setgid: setAll(group),
  setreuid: setAll(user),
  setregid: setAll(group),
  setresuid: setAll(user),
  setresgid: setAll(group),
  getgroups: () => 0,
  prlimit64,
  // The kernel gives 20 less the priority, to keep clear of the errors.
  getpriority: () => 20,
  sched_yield() {},
  sched_getaffinity(_, _process: number, size: number, to: Buffer) {
    if (size < 8) fail(Errno.EINVAL);
    new Struct(given(to)).set64(0, 1);
    return 8;
  },

  uname(_, to: Uint8Array) {
    for (const [index, name] of NAMES.entries()) to.set(bytesOf(name), index * NAME_SIZE);
  },
  sysinfo(host, to: Buffer) {
    const facts = new Struct(given(to).fill(0)).set64(0, Math.ceil(clock(host, 1) / 1000));
    facts.set64(32, MEMORY_SIZE).set64(40, MEMORY_SIZE).set32(80, 1).set32(104, 1);
  },
  // C libraries try local sockets by themselves, and do without.
  socket: (host, family: number) =>
    LOCAL_FAMILIES.includes(family) ? -Errno.EAFNOSUPPORT : host.refuse("use the network", Errno.EAFNOSUPPORT),
  socketpair: (host) => host.refuse("make a pair of sockets", Errno.EAFNOSUPPORT),
  getrandom: (_, to: Buffer, size: number) => size && fillRandom(given(to)),
};
