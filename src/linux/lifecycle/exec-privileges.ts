/** What an exec does to privileges, by execve(2) and capabilities(7). The host's kernel does not see that exec. */
import { Struct } from "../abi/bytes.ts";
import { CAP_SETGID, CAP_SETUID, Privilege, SecureBit } from "../abi/credentials.ts";
import { Statx } from "../abi/files.ts";
import { statxOf } from "../fs/host-files.ts";
import { type Credentials, changeCredentials, type Ids, readCredentials } from "../process/credentials.ts";
import { Resource } from "../process/limits.ts";
import type { Process, Thread } from "../process/process.ts";

export interface ExecPrivileges {
  /** The thread that asked for the exec, and its credentials. */
  readonly caller: Thread;
  readonly before: Credentials;
  readonly after: Credentials;
  readonly deathSignal: number;
  /** `AT_SECURE`: the program has powers that its user lacks, and must distrust its environment. */
  readonly isSecure: boolean;
  /** What only the kernel's own exec could give: the powers of the file, or those that root has given up. */
  readonly lacks?: "fileGrant" | "rootCapabilities";
}

/** What a program's file grants. */
interface Grant {
  readonly user?: number;
  readonly group?: number;
  readonly capabilities?: { readonly permitted: bigint; readonly inheritable: bigint; readonly isEffective: boolean };
}

const [SET_USER, SET_GROUP_AND_RUN] = [0o4000, 0o2010];
const [STATFS_SIZE, MOUNT_FLAGS_AT, ST_NOSUID] = [120, 80, 2];
/** The kernel shows the attribute in this version if it counts in our user namespace. */
const FILE_CAPABILITIES_V2_SIZE = 20;
const SECURE_STACK_LIMIT = 8 << 20;

function readGrant(process: Process, descriptor: number): Grant {
  const status = statxOf(process.host, descriptor);
  const mode = status.u16(Statx.mode);
  const user = mode & SET_USER ? status.u32(Statx.user) : undefined;
  const group = (mode & SET_GROUP_AND_RUN) === SET_GROUP_AND_RUN ? status.u32(Statx.group) : undefined;
  const sets = new Struct(FILE_CAPABILITIES_V2_SIZE);
  const hasSets = process.call("fgetxattr", descriptor, "security.capability", sets.bytes, sets.bytes.length) > 0;
  if (user === undefined && group === undefined && !hasSets) return {};

  const mount = new Struct(STATFS_SIZE);
  process.call("fstatfs", descriptor, mount.bytes);
  if (mount.u32(MOUNT_FLAGS_AT) & ST_NOSUID) return {};
  const at = (low: number): bigint => (BigInt(sets.u32(low + 8)) << 32n) | BigInt(sets.u32(low));
  const capabilities = { permitted: at(4), inheritable: at(8), isEffective: (sets.u32(0) & 1) !== 0 };
  return { user, group, capabilities: hasSets ? capabilities : undefined };
}

function idsAfter(ids: Ids, effective = ids.effective): Ids {
  return { real: ids.real, effective, saved: effective, fileSystem: effective };
}

function transform(before: Credentials, grant: Grant): Pick<ExecPrivileges, "after" | "isSecure"> {
  const { bounding, inheritable, noNewPrivileges, secureBits } = before;
  const owners: Grant = noNewPrivileges ? {} : grant;
  const user = idsAfter(before.user, owners.user);
  const group = idsAfter(before.group, owners.group);
  const file = grant.capabilities;

  let granted = file ? (bounding & file.permitted) | (inheritable & file.inheritable) : 0n;
  let isEffective = file?.isEffective ?? false;
  // A set-user-ID-root file that has capabilities of its own gets only those.
  const isRoot = user.real === 0 || (user.effective === 0 && !file);
  if (isRoot && !(secureBits & SecureBit.noRoot)) {
    granted = bounding | inheritable;
    isEffective ||= user.effective === 0;
  }
  if (noNewPrivileges) granted &= before.permitted;

  const isOwnGroup = group.effective === before.group.fileSystem || before.groups.includes(group.effective);
  const changesId = user.effective !== before.user.effective || !isOwnGroup;
  const ambient = file || changesId ? 0n : before.ambient;
  const permitted = granted | ambient;
  const effective = isEffective ? permitted : ambient;
  const isElevated = user.real !== 0 && (isEffective || permitted !== ambient);
  return {
    after: {
      ...before,
      user,
      group,
      ambient,
      permitted,
      effective,
      secureBits: secureBits & ~SecureBit.keepCapabilities,
    },
    isSecure: changesId || isElevated || user.effective !== user.real || group.effective !== group.real,
  };
}

/** Whether a thread could make the change by its own calls. */
function isWithinReach({ user, group, permitted }: Credentials, after: Credentials): boolean {
  const canTake = ({ real, effective, saved }: Ids, id: number, capability: bigint): boolean =>
    [real, effective, saved].includes(id) || (permitted & capability) !== 0n;
  const canTakeIds =
    canTake(user, after.user.effective, CAP_SETUID) && canTake(group, after.group.effective, CAP_SETGID);
  return canTakeIds && (after.permitted & ~permitted) === 0n;
}

/** For the current thread, which is about to run the file that the host has open. It changes nothing. */
export function planPrivileges(caller: Thread, descriptor: number): ExecPrivileges {
  const { process } = caller;
  const before = readCredentials(process);
  const deathSignal = new Struct(4);
  process.call("prctl", Privilege.getDeathSignal, deathSignal.bytes);
  const plan = { caller, before, deathSignal: deathSignal.i32(0) };
  const full = transform(before, readGrant(process, descriptor));
  if (isWithinReach(before, full.after)) return { ...plan, ...full };
  const plain = transform(before, {});
  return { ...plan, ...plain, lacks: isWithinReach(before, plain.after) ? "fileGrant" : "rootCapabilities" };
}

/** For the current thread, which carries on as the new program. It need not be the one that asked. */
export function applyPrivileges(
  thread: Thread,
  { caller, before, after, deathSignal, isSecure }: ExecPrivileges,
): void {
  const { process } = thread;
  changeCredentials(thread, thread === caller ? before : readCredentials(process), after);

  const ids = [before.user, before.group, after.user, after.group];
  const keepsIds = (old: Ids, now: Ids): boolean =>
    old.effective === now.effective && old.fileSystem === now.fileSystem;
  const isSameUser = keepsIds(before.user, after.user) && keepsIds(before.group, after.group);
  const isDumpable = isSameUser && ids.every(({ real, effective }) => real === effective);
  process.call("prctl", Privilege.setDumpable, Number(isDumpable));
  process.call("prctl", Privilege.setDeathSignal, isSameUser && !isSecure ? deathSignal : 0);
  process.isSecure = isSecure;
  if (isSecure && process.limits.get(Resource.stack).u64(0) > SECURE_STACK_LIMIT) {
    process.limits.impose(Resource.stack, SECURE_STACK_LIMIT);
  }
}
