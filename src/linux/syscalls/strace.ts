/** The lines of `-strace`. */

import { Errno } from "../../common/errno.ts";
import { hex } from "../../common/hex.ts";
import { fromBytes } from "../abi/bytes.ts";
import { SyscallFailure } from "../abi/errno.ts";
import { At } from "../abi/files.ts";
import type { Thread } from "../process/process.ts";
import { ArgumentKind, argumentAs, type Parameter, type Syscall } from "./syscall.ts";

/** How much of a buffer is shown. */
const SHOWN = 32;
const ESCAPES: Record<string, string> = { "\n": "\\n", "\t": "\\t", "\r": "\\r", '"': '\\"', "\\": "\\\\" };

function quote(text: string): string {
  const escaped = (byte: string): string => ESCAPES[byte] ?? `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
  return `"${text.replace(/[^ -~]|["\\]/g, escaped)}"`;
}

function formatArgument(thread: Thread, { kind, size }: Parameter, index: number): string {
  const value = argumentAs(thread, kind, index);
  if (kind === ArgumentKind.descriptor && value === At.workingDirectory) return "AT_FDCWD";
  if (kind === ArgumentKind.int || kind === ArgumentKind.descriptor) return `${value}`;
  if (kind === ArgumentKind.long) return `${thread.exactArgument(index)}`;
  if (kind === ArgumentKind.flags) return value === 0 ? "0" : hex(value >>> 0);
  if (kind === ArgumentKind.mode) return `0${(value >>> 0).toString(8)}`;
  if (value === 0) return "NULL";
  try {
    if (kind === ArgumentKind.path || kind === ArgumentKind.linkPath || kind === ArgumentKind.text)
      return quote(thread.memory.string(value));
    if (kind === ArgumentKind.input && typeof size === "function") {
      const length = size(thread);
      return quote(fromBytes(thread.memory.read(value, Math.min(length, SHOWN)))) + (length > SHOWN ? "..." : "");
    }
  } catch (error) {
    if (!(error instanceof SyscallFailure)) throw error;
  }
  return hex(BigInt.asUintN(64, BigInt(thread.exactArgument(index))));
}

export function formatCall(thread: Thread, name: string, syscall: Syscall | undefined): string {
  const args = syscall?.parameters.map((parameter, index) => formatArgument(thread, parameter, index)) ?? ["..."];
  return `${thread.process.call("getpid")} ${name}(${args.join(",")})`;
}

export function formatResult(result: number | bigint, syscall: Syscall | undefined): string {
  if (typeof result === "bigint") return `${result}`;
  if (result < 0 && result > -4096) return `-1 errno=${-result}${Errno[-result] ? ` (${Errno[-result]})` : ""}`;
  return syscall?.result === ArgumentKind.address ? hex(result) : `${result}`;
}
