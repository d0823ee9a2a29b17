/** Makes any user root, in a user namespace with as many IDs as the host allows that user. */
import { Errno } from "../../common/errno.ts";
import { Struct } from "../../linux/abi/bytes.ts";
import { At, Open } from "../../linux/abi/files.ts";
import { exists } from "../../linux/fs/host-files.ts";
import { nativeCall, textOf } from "../../linux/hosts/native/calls.ts";
import { listOf } from "../../linux/hosts/native/host-exec.ts";
import { Clone } from "../../linux/lifecycle/clone.ts";
import { unshare } from "../../linux/lifecycle/namespaces.ts";
import type { Thread } from "../../linux/process/process.ts";
import { complain } from "../output.ts";
import { type Account, rowsOf } from "./accounts.ts";
import { giveUp, must, reasonFor } from "./failure.ts";
import { awaitSideProcess, startSideProcess } from "./side-process.ts";

type Kind = "uid" | "gid";
const KINDS: readonly Kind[] = ["uid", "gid"];

/** A line of /proc/PID/uid_map. */
type IdRange = readonly [inside: number, outside: number, count: number];

/** The settings that forbid user namespaces, each with the value that does so and one that does not. */
const RESTRICTIONS = [
  ["user.max_user_namespaces", "0", "10000"],
  ["kernel.unprivileged_userns_clone", "0", "1"],
  ["kernel.apparmor_restrict_unprivileged_userns", "1", "0"],
];

function refused(result: number): never {
  const found = RESTRICTIONS.find(([name, value]) => textOf(`/proc/sys/${name.replace(".", "/")}`).trim() === value);
  const remedy = found
    ? `allow them with "sudo sysctl ${found[0]}=${found[2]}", or run this with sudo`
    : 'run this with sudo, or start the container that it is in with "--privileged"';
  return giveUp(`this host forbids user namespaces (${reasonFor(result)}); ${remedy}`);
}

const presentMap = (kind: Kind): IdRange[] =>
  [...textOf(`/proc/self/${kind}_map`).matchAll(/(\d+) +(\d+) +(\d+)/g)].map(([, a, b, c]) => [+a, +b, +c]);

/** The count of IDs that the first user namespace has. */
export const ALL_IDS = 2 ** 32 - 1;

/** How many users the process's namespace has, or how many groups if that is fewer. */
export const idCount = (): number =>
  Math.min(...KINDS.map((kind) => presentMap(kind).reduce((sum, [, , count]) => sum + count, 0) || ALL_IDS));

function writeFile(path: string, text: string): number {
  const file = nativeCall("openat", At.workingDirectory, path, Open.write | Open.closeOnExec, 0);
  if (file < 0) return file;
  const result = nativeCall("write", file, text, text.length);
  nativeCall("close", file);
  return result;
}

/** The user's own ID as 0, and then the ranges that /etc/subuid or /etc/subgid lends. */
function subordinateMap(kind: Kind): IdRange[] {
  const user = `${nativeCall("geteuid")}`;
  const name = rowsOf(textOf("/etc/passwd")).find((row) => row[2] === user)?.[0] ?? process.env.USER;
  const map: IdRange[] = [[0, nativeCall(`gete${kind}`), 1]];
  for (const [owner, start, count] of rowsOf(textOf(`/etc/sub${kind}`))) {
    const [inside, , previousCount] = map[map.length - 1];
    if ((owner === name || owner === user) && +count > 0) map.push([inside + previousCount, +start, +count]);
  }
  return map;
}

/** What a process outside the namespace can do to give it many IDs, if anything. */
function mapperFor({ process: { host, id } }: Thread, kind: Kind): (() => number) | undefined {
  if (nativeCall("geteuid") === 0) {
    const lines = presentMap(kind).map(([inside, , count]) => `${inside} ${inside} ${count}\n`);
    return () => Number(writeFile(`/proc/${id}/${kind}_map`, lines.join("")) < 0);
  }
  const map = subordinateMap(kind);
  const folders = `${process.env.PATH ?? ""}:/usr/bin`.split(":").filter((folder) => folder.startsWith("/"));
  const program = folders.map((folder) => `${folder}/new${kind}map`).find((path) => exists(host, path));
  if (map.length === 1 || !program) return undefined;
  return () => nativeCall("execve", program, listOf([program, id, ...map.flat()].map(String)), listOf([]));
}

/** Does `enter`, and then has each mapper run outside. Says whether they all succeeded. */
function enterWithMappers(thread: Thread, mappers: readonly (() => number)[], enter: () => void): boolean {
  const ends = new Struct(8);
  must("make a pipe", nativeCall("pipe2", ends.bytes, Open.closeOnExec));
  const [reader, writer] = [ends.i32(0), ends.i32(4)];
  const ids = mappers.map((mapper) =>
    startSideProcess(thread, () => {
      nativeCall("close", writer);
      return nativeCall("read", reader, new Uint8Array(1), 1) === 1 ? mapper() : 1;
    }),
  );
  try {
    enter();
    nativeCall("write", writer, new Uint8Array(ids.length), ids.length);
  } finally {
    nativeCall("close", reader);
    nativeCall("close", writer);
  }
  return ids.map(awaitSideProcess).every(Boolean);
}

/** With only one ID to be had, that becomes the account's. */
export function enterUserNamespace(thread: Thread, account: Account): void {
  const own = { uid: [account.user, nativeCall("geteuid")], gid: [account.group, nativeCall("getegid")] };
  const mappers = KINDS.flatMap((kind) => mapperFor(thread, kind) ?? []);
  const isMapped = enterWithMappers(thread, mappers.length === KINDS.length ? mappers : [], () => {
    const result = unshare(thread, Clone.newUser);
    if (result < 0) refused(result);
  });
  if (!isMapped && own.uid[1] !== 0)
    complain("your subordinate IDs cannot be used, so every file will belong to one user");

  for (const kind of KINDS) {
    if (presentMap(kind).length > 0) continue;
    if (kind === "gid") writeFile("/proc/self/setgroups", "deny");
    const result = writeFile(`/proc/self/${kind}_map`, `${own[kind].join(" ")} 1`);
    // AppArmor lets the namespace be made, and then allows nothing in it.
    if (result === -Errno.EPERM || result === -Errno.EACCES) refused(result);
    must("become root in a user namespace", result);
  }
}
