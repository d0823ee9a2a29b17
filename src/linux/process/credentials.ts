/** A thread's credentials. The host's kernel keeps them, and the emulator's own threads are made to follow. */
import { Struct } from "../abi/bytes.ts";
import {
  Ambient,
  CAPABILITIES_V3,
  CAPABILITY_HEADER_SIZE,
  CapabilitySets,
  Privilege,
  SecureBit,
} from "../abi/credentials.ts";
import { type HostCall, hostCall } from "../hosts/host.ts";
import type { Process, Thread } from "./process.ts";

export interface Ids {
  readonly real: number;
  readonly effective: number;
  readonly saved: number;
  readonly fileSystem: number;
}

export interface Capabilities {
  readonly effective: bigint;
  readonly permitted: bigint;
  readonly inheritable: bigint;
}

export interface Credentials extends Capabilities {
  readonly user: Ids;
  readonly group: Ids;
  readonly groups: readonly number[];
  readonly ambient: bigint;
  readonly bounding: bigint;
  readonly secureBits: number;
  readonly noNewPrivileges: boolean;
}

const NO_ID = -1;
const prctl = (option: Privilege, first = 0, second = 0): HostCall => hostCall("prctl", option, first, second, 0, 0);
const header = (): Uint8Array => new Struct(CAPABILITY_HEADER_SIZE).set32(0, CAPABILITIES_V3).bytes;

function membersOf(set: bigint): number[] {
  const members: number[] = [];
  for (let rest = set, member = 0; rest !== 0n; rest >>= 1n, member++) if (rest & 1n) members.push(member);
  return members;
}

export function readIds(process: Process, kind: "uid" | "gid"): Ids {
  const [real, effective, saved] = [new Struct(4), new Struct(4), new Struct(4)];
  process.call(`getres${kind}`, real.bytes, effective.bytes, saved.bytes);
  const fileSystem = process.call(`setfs${kind}`, NO_ID) >>> 0;
  return { real: real.u32(0), effective: effective.u32(0), saved: saved.u32(0), fileSystem };
}

export const areSameIds = (a: Ids, b: Ids): boolean =>
  a.real === b.real && a.effective === b.effective && a.saved === b.saved && a.fileSystem === b.fileSystem;

function readGroups(process: Process): number[] {
  const count = Math.max(0, process.call("getgroups", 0, 0));
  const list = new Struct(4 * count);
  if (count > 0) process.call("getgroups", count, list.bytes);
  return Array.from({ length: count }, (_, index) => list.u32(4 * index));
}

function readCapabilities(process: Process): Capabilities {
  const sets = new Struct(CapabilitySets.size);
  process.call("capget", header(), sets.bytes);
  const at = (low: number): bigint =>
    (BigInt(sets.u32(low + CapabilitySets.highHalves)) << 32n) | BigInt(sets.u32(low));
  return {
    effective: at(CapabilitySets.effective),
    permitted: at(CapabilitySets.permitted),
    inheritable: at(CapabilitySets.inheritable),
  };
}

function readBounding({ host }: Process): bigint {
  let set = 0n;
  for (let member = 0; ; member++) {
    const isMember = host.call(prctl(Privilege.readBound, member));
    if (isMember < 0) return set;
    if (isMember) set |= 1n << BigInt(member);
  }
}

/** Those of the current thread. */
export function readCredentials(process: Process): Credentials {
  const { host } = process;
  const capabilities = readCapabilities(process);
  const ambient = membersOf(capabilities.permitted & capabilities.inheritable)
    .filter((member) => host.call(prctl(Privilege.ambient, Ambient.isSet, member)) === 1)
    .reduce((set, member) => set | (1n << BigInt(member)), 0n);
  return {
    ...capabilities,
    user: readIds(process, "uid"),
    group: readIds(process, "gid"),
    groups: readGroups(process),
    ambient,
    bounding: readBounding(process),
    secureBits: host.call(prctl(Privilege.getSecureBits)),
    noNewPrivileges: host.call(prctl(Privilege.getNoNew)) === 1,
  };
}

function capset({ effective, permitted, inheritable }: Capabilities): HostCall {
  const sets = new Struct(CapabilitySets.size);
  for (const [index, set] of [effective, permitted, inheritable].entries()) {
    sets.set32(4 * index, Number(set & 0xffff_ffffn)).set32(4 * index + CapabilitySets.highHalves, Number(set >> 32n));
  }
  return hostCall("capset", header(), sets.bytes);
}

/** The calls that may need a capability. They keep the permitted set, though they may empty the others. */
function privilegedChanges(now: Credentials, wanted: Credentials): HostCall[] {
  const { user, group, groups } = wanted;
  const calls = membersOf(now.bounding & ~wanted.bounding).map((member) => prctl(Privilege.dropBound, member));
  if ((now.secureBits ^ wanted.secureBits) & ~SecureBit.keepCapabilities) {
    calls.push(prctl(Privilege.setSecureBits, wanted.secureBits));
  }
  if (`${now.groups}` !== `${groups}`) {
    calls.push(hostCall("setgroups", groups.length, new Uint8Array(Uint32Array.from(groups).buffer)));
  }
  if (!areSameIds(now.group, group)) calls.push(hostCall("setresgid", group.real, group.effective, group.saved));
  if (!areSameIds(now.user, user)) {
    calls.push(prctl(Privilege.setKeepCapabilities, 1), hostCall("setresuid", user.real, user.effective, user.saved));
  }
  return calls;
}

function changes(now: Credentials, wanted: Credentials): HostCall[] {
  const calls = privilegedChanges(now, wanted);
  const isDisturbed = calls.length > 0;
  if (isDisturbed) calls.unshift(capset({ ...now, effective: now.permitted }));

  const { inheritable } = wanted;
  const [effective, permitted] = [wanted.effective & now.permitted, wanted.permitted & now.permitted];
  if (isDisturbed || effective !== now.effective || permitted !== now.permitted || inheritable !== now.inheritable) {
    calls.push(capset({ effective, permitted, inheritable }));
  }
  if (isDisturbed || wanted.ambient !== now.ambient) {
    calls.push(prctl(Privilege.ambient, Ambient.clearAll));
    for (const member of membersOf(wanted.ambient)) calls.push(prctl(Privilege.ambient, Ambient.raise, member));
  }
  if (isDisturbed || (now.secureBits ^ wanted.secureBits) & SecureBit.keepCapabilities) {
    calls.push(prctl(Privilege.setKeepCapabilities, wanted.secureBits & SecureBit.keepCapabilities ? 1 : 0));
  }
  if (wanted.noNewPrivileges && !now.noNewPrivileges) calls.push(prctl(Privilege.setNoNew, 1));
  return calls;
}

/** Takes the current thread from its credentials to others, less any capability that it does not have. */
export function changeCredentials(thread: Thread, now: Credentials, wanted: Credentials): void {
  const made = changes(now, wanted).filter((call) => thread.process.host.call(call) >= 0);
  if (made.length > 0) spreadCredentials(thread, made);
}

/**
 * Follows calls that changed the current thread's credentials. The emulator's threads keep in step with the guest's
 * oldest, which is the one that other processes see.
 */
export function spreadCredentials(thread: Thread, calls: readonly HostCall[]): void {
  const { process } = thread;
  const [oldest] = process.threads;
  if (thread === oldest) process.startScheduler()?.callOnOwnThreads(calls);
}
