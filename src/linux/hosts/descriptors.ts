/**
 * The guest's numbering of file descriptors: the host's, with those that the emulator holds left out. The order is
 * kept, so the host's lowest free descriptor is the guest's too, and there is no table to keep in step.
 */

import { Errno } from "../../common/errno.ts";
import { fail } from "../abi/errno.ts";

/** No process has this descriptor, so the host answers EBADF. */
const NEVER_OPEN = 0x7fffffff;

export class Descriptors {
  /** The host's descriptors that the guest cannot see, in rising order. */
  constructor(readonly hidden: readonly number[] = []) {}

  /** Negative values, such as `AT_FDCWD`, stay as they are. */
  toHost(descriptor: number): number {
    let host = descriptor;
    for (let i = 0; i < this.hidden.length && this.hidden[i] <= host; i++) host++;
    return Math.min(host, NEVER_OPEN);
  }

  /** Negative values, such as errors, stay as they are. */
  toGuest(host: number): number {
    let below = 0;
    while (below < this.hidden.length && this.hidden[below] < host) below++;
    return this.hidden[below] === host ? fail(Errno.EBADF) : host - below;
  }
}
