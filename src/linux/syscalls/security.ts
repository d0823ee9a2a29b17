/** The kernel's keyrings, and its security modules. */

import { Errno } from "../../common/errno.ts";
import type { Steps } from "../hosts/host.ts";
import { PAGE } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { confining, forward } from "./forward.ts";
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
  type Parameter,
  type SyscallTable,
  text,
} from "./syscall.ts";

/** The operations of `keyctl` that take only numbers. */
const KEY_NUMBERS = [0, 3, 4, 5, 7, 8, 9, 13, 14, 15, 16, 18, 19, 21, 22, 30, 32];

/** The others' arguments. Those of public-key operations, which nest pointers, are left out. */
const KEY_ARGUMENTS: Readonly<Record<number, Parameter[]>> = {
  1: [text], // JOIN_SESSION_KEYRING
  2: [long, input(countIn(3)), long], // UPDATE
  6: [long, output(countIn(3)), long], // DESCRIBE
  10: [long, text, text, long], // SEARCH
  11: [long, output(countIn(3)), long], // READ
  12: [long, input(countIn(3)), long, long], // INSTANTIATE
  17: [long, output(countIn(3)), long], // GET_SECURITY
  29: [long, text, text], // RESTRICT_KEYRING
  31: [output(countIn(2)), long], // CAPABILITIES
};

function keyctl(thread: Thread, operation: number): number | Steps {
  const rest = KEY_NUMBERS.includes(operation) ? [long, long, long, long] : KEY_ARGUMENTS[operation];
  return rest ? forward(thread, "keyctl", [int, ...rest]) : -Errno.EOPNOTSUPP;
}

export const securitySyscalls: SyscallTable = {
  add_key: forwarded(text, text, input(countIn(3)), long, int),
  request_key: forwarded(text, text, text, int),
  keyctl: handled([int, long, long, long, long], keyctl),
  lsm_list_modules: forwarded(output(PAGE), output(4), flags),
  lsm_get_self_attr: forwarded(int, output(16 * PAGE), output(4), flags),
  lsm_set_self_attr: forwarded(int, input(countIn(2)), int, flags),
  landlock_create_ruleset: forwarded(input(countIn(1)), long, flags),
  landlock_add_rule: forwarded(fd, int, input(16), flags),
  landlock_restrict_self: confining("landlock_restrict_self", fd, flags),
};
