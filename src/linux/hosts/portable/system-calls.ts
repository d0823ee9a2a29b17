/** The portable host's facts about the system and its one process. */

import { Errno } from "../../../common/errno.ts";
import { Struct, toBytes } from "../../abi/bytes.ts";
import { fail } from "../../abi/errno.ts";
import { Resource } from "../../process/limits.ts";
import { type Buffer, type Calls, given } from "./calls.ts";
import type { PortableHost } from "./host.ts";
import { fillRandom } from "./open-file.ts";

export const MAX_DESCRIPTORS = 1024;

const LIMITS: Partial<Record<Resource, number>> = { [Resource.core]: 0, [Resource.openFiles]: MAX_DESCRIPTORS };
const STACK_SIZE = 8 << 20;
const RESOURCE_COUNT = 16;
const NAMES = ["Linux", "tcg", "6.12.0", "#1", "", "(none)"];
const NAME_SIZE = 65;
const MEMORY_SIZE = 2 ** 31;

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
    for (const [index, name] of NAMES.entries()) to.set(toBytes(name), index * NAME_SIZE);
  },
  sysinfo(_, to: Buffer) {
    const facts = new Struct(given(to).fill(0)).set64(0, Math.ceil(performance.now() / 1000));
    facts.set64(32, MEMORY_SIZE).set64(40, MEMORY_SIZE).set32(80, 1).set32(104, 1);
  },
  // Its signals to itself never come here.
  kill: () => -Errno.ESRCH,
  tkill: () => -Errno.ESRCH,
  tgkill: () => -Errno.ESRCH,
  getrandom: (_, to: Buffer, size: number) => size && fillRandom(given(to)),
};
