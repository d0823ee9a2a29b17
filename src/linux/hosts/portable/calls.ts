/** How the portable host's calls are declared. */

import { Errno } from "../../../common/errno.ts";
import { fail } from "../../abi/errno.ts";
import type { HostArgument } from "../host.ts";
import type { PortableHost } from "./host.ts";

export const NO_DEADLINE = Number.POSITIVE_INFINITY;

/** A call that cannot finish yet. */
export interface Waiting {
  /** Gives the result, or undefined if the call has to go on waiting. */
  attempt(): number | undefined;
  /** When `attempt` is sure to give a result, on the clock of `performance.now`. */
  readonly deadline?: number;
  /** Whether standard input could end the wait. */
  readonly isForInput?: boolean;
  /** Whether `SA_RESTART` starts the call again after a signal's handler. */
  readonly restarts?: boolean;
  /** Signals that end the wait even when they are blocked. */
  readonly signals?: bigint;
}

/** A pointer, which the guest may have left null. */
export type Buffer = Uint8Array | 0;

export const given = <T>(pointer: T | 0): T => (pointer === 0 ? fail(Errno.EFAULT) : pointer);

// biome-ignore lint/suspicious/noConfusingVoidType: a call may end in any function that gives nothing
type Call = { method(host: PortableHost, ...args: HostArgument[]): number | Waiting | void }["method"];

/** By name. A call that gives nothing gives 0. */
export type Calls = Readonly<Record<string, Call>>;
