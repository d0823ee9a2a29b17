/** User and group ids, capabilities and namespaces. */

import { lazy } from "../../common/lazy.ts";
import { Struct } from "../abi/bytes.ts";
import { Ambient, CAPABILITIES_V1, CAPABILITY_HEADER_SIZE, CapabilitySets, Privilege } from "../abi/credentials.ts";
import { hostCall, type Steps } from "../hosts/host.ts";
import { setns, unshare } from "../lifecycle/namespaces.ts";
import { areSameIds, readIds, spreadCredentials } from "../process/credentials.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import {
  countIn,
  fd,
  flags,
  forwarded,
  handled,
  input,
  int,
  long,
  output,
  type Syscall,
  type SyscallTable,
} from "./syscall.ts";

/** Programs often set the ids that they already have, and the results of some of these calls do not tell. */
function settingIds(name: string, count: number): Syscall {
  const kind = name.endsWith("uid") ? "uid" : "gid";
  return handled(new Array(count).fill(int), (thread, ...ids) => {
    const { process } = thread;
    const before = readIds(process, kind);
    if (kind === "uid" && ids.some((id) => id !== -1 && id !== before.effective)) process.options.beforeConfinement?.();
    const result = process.call(name, ...ids);
    thread.userId = undefined;
    if (!areSameIds(before, readIds(process, kind))) lazy(spreadCredentials)(thread, [hostCall(name, ...ids)]);
    return result;
  });
}

const SETGROUPS = [int, input(countIn(0, 4))];

function* setgroups(thread: Thread, count: number): Steps {
  const result = yield* forward(thread, "setgroups", SETGROUPS);
  if (result !== 0) return result;
  const list = new Uint8Array(4 * count);
  thread.process.call("getgroups", count, list);
  lazy(spreadCredentials)(thread, [hostCall("setgroups", count, list)]);
  return 0;
}

const sizeOfSets = (thread: Thread): number =>
  thread.memory.struct(thread.pointer(0), 4).u32(0) === CAPABILITIES_V1
    ? CapabilitySets.highHalves
    : CapabilitySets.size;
const CAPSET = [output(CAPABILITY_HEADER_SIZE), input(sizeOfSets)];

function* capset(thread: Thread, headerAt: number): Steps {
  const result = yield* forward(thread, "capset", CAPSET);
  if (result !== 0) return result;
  // The guest's header may name this thread, and so would not do for another.
  const header = new Struct(CAPABILITY_HEADER_SIZE).set32(0, thread.memory.struct(headerAt, 4).u32(0)).bytes;
  const sets = new Uint8Array(CapabilitySets.size);
  thread.process.call("capget", header, sets);
  lazy(spreadCredentials)(thread, [hostCall("capset", header, sets)]);
  return 0;
}

const SETTING_PRIVILEGES = [
  Privilege.setKeepCapabilities,
  Privilege.dropBound,
  Privilege.setSecureBits,
  Privilege.setNoNew,
  Privilege.ambient,
];

/** Whether an option of `prctl` is for `setPrivilege`. */
export const setsPrivilege = (option: number, first: number): boolean =>
  SETTING_PRIVILEGES.includes(option) && !(option === Privilege.ambient && first === Ambient.isSet);

export function* setPrivilege(thread: Thread, option: number): Steps {
  const result = yield* forward(thread, "prctl", [int, long, long, long, long]);
  if (result === 0)
    lazy(spreadCredentials)(thread, [hostCall("prctl", option, thread.argument(1), thread.argument(2), 0, 0)]);
  return result;
}

export const credentialSyscalls: SyscallTable = {
  getuid: forwarded(),
  geteuid: forwarded(),
  getgid: forwarded(),
  getegid: forwarded(),
  getresuid: forwarded(output(4), output(4), output(4)),
  getresgid: forwarded(output(4), output(4), output(4)),
  getgroups: forwarded(int, output(countIn(0, 4))),
  setuid: settingIds("setuid", 1),
  setgid: settingIds("setgid", 1),
  setreuid: settingIds("setreuid", 2),
  setregid: settingIds("setregid", 2),
  setresuid: settingIds("setresuid", 3),
  setresgid: settingIds("setresgid", 3),
  setfsuid: settingIds("setfsuid", 1),
  setfsgid: settingIds("setfsgid", 1),
  setgroups: handled(SETGROUPS, setgroups),
  capget: forwarded(output(CAPABILITY_HEADER_SIZE), output(sizeOfSets)),
  capset: handled(CAPSET, capset),
  unshare: handled([flags], (thread, how) => lazy(unshare)(thread, how)),
  setns: handled([fd, flags], (thread, descriptor, how) => lazy(setns)(thread, descriptor, how)),
};
