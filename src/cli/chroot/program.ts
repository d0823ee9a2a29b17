/** The job's first program: where it is, what environment it gets, and which guest it is for. */
import { Errno } from "../../common/errno.ts";
import { linuxAbis } from "../../guest/index.ts";
import type { LinuxAbi } from "../../guest/linux-abi.ts";
import { fromBytes, Struct } from "../../linux/abi/bytes.ts";
import { NO_RETURN_VALUE, SyscallFailure } from "../../linux/abi/errno.ts";
import { At, FileType } from "../../linux/abi/files.ts";
import { readSmallFile } from "../../linux/fs/host-files.ts";
import type { LinuxHost } from "../../linux/hosts/host.ts";
import { nativeCall } from "../../linux/hosts/native/calls.ts";
import { execve } from "../../linux/lifecycle/exec.ts";
import { MACHINE_OFFSET } from "../../linux/load/choose-abi.ts";
import { shown } from "../../linux/load/image.ts";
import type { Thread } from "../../linux/process/process.ts";
import type { ExecArguments } from "../../linux/process/program.ts";
import { CommandError } from "../output.ts";
import type { Account } from "./accounts.ts";
import { reasonFor } from "./failure.ts";
import type { ChrootSettings } from "./options.ts";
import { type Tree, typeOf } from "./tree.ts";

/** A user's PATH often lacks some of these, and dpkg refuses to work without them. */
const SYSTEM_PATH = ["/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin"];
const SHELL = "/bin/sh";
const X_OK = 1;

const variableIn = (environment: readonly string[], name: string): string | undefined =>
  environment.find((entry) => entry.startsWith(`${name}=`))?.slice(name.length + 1);

/** The caller's environment, less what is true only outside. */
export function adaptEnvironment(tree: Tree, environment: readonly string[], account: Account): string[] {
  const isMissing = (name: string): boolean => typeOf(tree.locate(variableIn(environment, name) ?? "/")) < 0;
  const folders = variableIn(environment, "PATH")?.split(":") ?? [];
  const changes = new Map<string, string | undefined>();
  changes.set("PATH", [...folders, ...SYSTEM_PATH.filter((folder) => !folders.includes(folder))].join(":"));
  if (isMissing("TMPDIR")) changes.set("TMPDIR", undefined);
  if (isMissing("SHELL"))
    changes.set(
      "SHELL",
      [account.shell, SHELL].find((path) => path && typeOf(tree.locate(path)) > 0),
    );
  if (account.user !== nativeCall("geteuid")) {
    changes.set("HOME", account.home || (account.user === 0 ? "/root" : "/"));
    for (const name of ["USER", "LOGNAME"]) changes.set(name, account.name);
  }
  return [
    ...environment.filter((entry) => !changes.has(entry.split("=", 1)[0])),
    ...[...changes].flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`)),
  ];
}

const inFolder = (folder: string, path: string): string => (path.startsWith("/") ? path : `${folder}/${path}`);

/** As `execvp` finds it. With no words it is an interactive shell, as for chroot(8). */
export function findCommand(tree: Tree, settings: ChrootSettings, words: readonly string[]): ExecArguments {
  const { environment, workingDirectory, argv0 } = settings;
  const [name, ...args] = words.length > 0 ? words : [variableIn(environment, "SHELL") || SHELL, "-i"];
  const candidates = (variableIn(environment, "PATH") ?? SYSTEM_PATH.join(":"))
    .split(":")
    .map((folder) => `${folder || "."}/${name}`);
  const hostPath = (path: string): string => tree.locate(inFolder(workingDirectory, path));
  const isFile = (path: string): boolean => typeOf(hostPath(path)) === FileType.regular;
  const mayRun = (path: string): boolean => nativeCall("faccessat", At.workingDirectory, hostPath(path), X_OK) === 0;
  const path = name.includes("/")
    ? name
    : (candidates.find((one) => isFile(one) && mayRun(one)) ?? candidates.find(isFile));
  if (path === undefined)
    throw new CommandError(`${shown(name)}: no such program on the PATH in ${shown(tree.root)}`, 127);
  return { path, args: [argv0 ?? name, ...args], environment };
}

/** That of the program, or of a script's interpreter, or failing those that of the root's shell. */
export function guestOf(host: LinuxHost, tree: Tree, { workingDirectory }: ChrootSettings, path: string): LinuxAbi {
  const contentsOf = (name: string): Uint8Array =>
    readSmallFile(host, tree.locate(inFolder(workingDirectory, name))) ?? new Uint8Array();
  const interpreter = /^#![ \t]*(\S+)/.exec(fromBytes(contentsOf(path).subarray(0, 256)))?.[1];
  const abis = [interpreter ?? path, SHELL].flatMap((name) => {
    const machine = new Struct(contentsOf(name)).u16(MACHINE_OFFSET);
    return linuxAbis.filter(({ guest }) => guest.elfMachine === machine);
  });
  return abis[0] ?? linuxAbis[0];
}

function tryExec(thread: Thread, command: ExecArguments): number {
  try {
    return execve(thread, command.path, command);
  } catch (error) {
    if (!(error instanceof SyscallFailure)) throw error;
    return -error.errno;
  }
}

/** Call it inside the root. The thread is left with the exec under way. */
export function startProgram(thread: Thread, root: string, command: ExecArguments): void {
  const { path, args } = command;
  let result = tryExec(thread, command);
  // As `execvp` does, it takes text with no #! line for a shell script.
  if (result === -Errno.ENOEXEC && !readSmallFile(thread.process.host, path)?.subarray(0, 256).includes(0)) {
    result = tryExec(thread, { ...command, path: SHELL, args: [SHELL, path, ...args.slice(1)] });
  }
  if (result === NO_RETURN_VALUE) return;

  const isMissing = result === -Errno.ENOENT;
  let cause = reasonFor(result);
  if (isMissing && typeOf(path) > 0) cause = "its loader or its interpreter is missing";
  if (result === -Errno.ENOEXEC) cause = "it is no program for RISC-V, AArch64 or this host";
  throw new CommandError(`cannot run ${shown(path)} in ${shown(root)}: ${cause}`, isMissing ? 127 : 126);
}
