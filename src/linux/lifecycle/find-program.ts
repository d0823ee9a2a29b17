/** What `execve` is to run: it follows `#!` lines until it comes to a program, for the guest's machine or another. */

import { Errno } from "../../common/errno.ts";
import { linuxAbis } from "../../guest/index.ts";
import { fromBytes, Struct } from "../abi/bytes.ts";
import { fail, orFail } from "../abi/errno.ts";
import { At, FileType, Statx } from "../abi/files.ts";
import { openToRead, readAt } from "../fs/host-files.ts";
import type { Process } from "../process/process.ts";
import type { ExecArguments } from "../process/program.ts";

export interface Found {
  /** The host's path. */
  readonly file: string;
  readonly command: ExecArguments;
  readonly isGuest: boolean;
}

/** The kernel reads this much of a file, and follows this many scripts. */
const HEAD_BYTES = 256;
const MAX_SCRIPTS = 5;
const X_OK = 1;
const ELF_MACHINE_AT = 18;

/** The start of a file that may be executed. One that cannot be read is for the host to judge. */
function readHead(process: Process, file: string): string {
  const status = new Struct(Statx.size);
  orFail(process.call("statx", At.workingDirectory, file, 0, Statx.basic, status.bytes));
  if ((status.u16(Statx.mode) & FileType.mask) !== FileType.regular) fail(Errno.EACCES);
  orFail(process.call("faccessat", At.workingDirectory, file, X_OK));
  const descriptor = openToRead(process.host, file);
  if (descriptor === -Errno.EACCES) return "";
  const head = fromBytes(readAt(process.host, orFail(descriptor), 0, HEAD_BYTES));
  process.call("close", descriptor);
  return head;
}

/** The interpreter, and its one argument if there is any. That may be cut short, but the name may not. */
function parseScriptLine(head: string): string[] {
  const [, interpreter, rest] = /^#![ \t]*([^ \t\n\0]*)([^\n\0]*)/.exec(head) as RegExpExecArray;
  if (interpreter === "" || (head.length === HEAD_BYTES && /^#![ \t]*[^ \t\n\0]*$/.test(head))) fail(Errno.ENOEXEC);
  const argument = rest.replace(/^[ \t]+|[ \t]+$/g, "");
  return argument ? [interpreter, argument] : [interpreter];
}

/** `file` is the host's path for `command.path`. If `isNameLost`, that name will mean nothing to an interpreter. */
export function findProgram(process: Process, file: string, command: ExecArguments, isNameLost: boolean): Found {
  const { abi, paths } = process;
  // A host's interpreter knows nothing of the root, so it needs other names for its scripts.
  const hostName = (name: string, found: string): string => (paths.root && found.startsWith(paths.root) ? found : name);
  let [name, args, hostArgs] = [command.path, command.args, command.args];
  for (let scripts = 0; scripts <= MAX_SCRIPTS; scripts++) {
    const head = readHead(process, file);
    if (!head.startsWith("#!")) {
      const machine = head.charCodeAt(ELF_MACHINE_AT) | (head.charCodeAt(ELF_MACHINE_AT + 1) << 8);
      const isGuest = head.startsWith("\x7fELF") && machine === abi.guest.elfMachine;
      const isOtherGuest =
        !isGuest && head.startsWith("\x7fELF") && linuxAbis.some(({ guest }) => guest.elfMachine === machine);
      const relaunched = isOtherGuest && process.options.relaunch?.(file, { ...command, args }, "otherGuest");
      if (relaunched) return { file: relaunched.path, command: relaunched, isGuest };
      return { file, command: { ...command, args: isGuest ? args : hostArgs }, isGuest };
    }
    if (isNameLost) fail(Errno.ENOENT);
    const line = parseScriptLine(head);
    args = [...line, name, ...args.slice(1)];
    hostArgs = [...line, hostName(name, file), ...hostArgs.slice(1)];
    name = line[0];
    file = paths.toHost(name);
  }
  return fail(Errno.ELOOP);
}
