/** The guest's buffers as the host gets them for one call: the memory itself when it is flat, and otherwise copies of it. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { fail } from "../abi/errno.ts";
import type { HostArgument, Linked } from "../hosts/host.ts";
import type { AddressSpace } from "../memory/address-space.ts";
import { Access } from "../memory/pages.ts";
import { ArgumentKind, type Parameter } from "./syscall.ts";

export const IOVEC_SIZE = 16;
export const MAX_IOVECS = 1024;
/** Linux moves no more than this in one call. */
const MAX_TRANSFER = 0x7ffff000;

/** Where the host finds a guest address in flat memory. A wild one becomes an address in the host's kernel. */
export function hostPointer(base: number, limit: number, address: number): number {
  return address > 0 && address < limit ? base + address : -(2 ** 32);
}

export class UserBuffers {
  private readonly written: [kind: ArgumentKind, address: number, copy: Uint8Array][] = [];
  private structures: [address: number, before: Uint8Array, copy: Linked][] | undefined;

  constructor(readonly memory: AddressSpace) {}

  /** `kind` is `input`, `output` or `filled`. */
  buffer(kind: ArgumentKind, address: number, size: number): HostArgument {
    const { memory } = this;
    if (address === 0) return 0;
    // The host refuses a negative size before it looks at the buffer.
    const length = Math.min(Math.max(size, 0), MAX_TRANSFER);
    if (memory.pages.base !== undefined) {
      memory.lend(address, length, kind !== ArgumentKind.input);
      return hostPointer(memory.pages.base, memory.limit, address);
    }
    if (kind === ArgumentKind.input) return memory.read(address, length);
    if (memory.extent(address, length, Access.write) < length) fail(Errno.EFAULT);
    const copy = kind === ArgumentKind.filled ? new Uint8Array(length) : memory.read(address, length);
    this.written.push([kind, address, copy]);
    return copy;
  }

  /** An array of `iovec`, whose buffers are of this kind. */
  vector(kind: ArgumentKind, address: number, count: number): Linked {
    if (count < 0 || count > MAX_IOVECS) fail(Errno.EINVAL);
    const vectors = new Struct(this.memory.read(address, count * IOVEC_SIZE));
    const links: [number, HostArgument][] = [];
    for (let at = 0; at < count * IOVEC_SIZE; at += IOVEC_SIZE) {
      links.push([at, this.buffer(kind, this.memory.pointerIn(vectors, at), vectors.i64(at + 8))]);
    }
    return { bytes: vectors.bytes, links };
  }

  /** A buffer of fixed size, with all that it points at. */
  linked({ kind, size = 0, pointers }: Parameter, address: number): HostArgument {
    const { memory } = this;
    const length = size as number;
    if (!pointers) return this.buffer(kind, address, length);
    // The host finds the fault, after the errors that come before it.
    if (memory.extent(address, length, Access.read) < length) return this.buffer(ArgumentKind.input, address && -1, 1);
    const structure = memory.struct(address, length);
    const targets = pointers(structure);
    if (!targets) return this.buffer(ArgumentKind.output, address, length);
    const links = targets.map(([at, target]) => [at, this.linked(target, memory.pointerIn(structure, at))] as const);
    const copy = { bytes: structure.bytes, links };
    this.structures ??= [];
    this.structures.push([address, structure.bytes.slice(), copy]);
    return copy;
  }

  /** Copies back what the host wrote, and passes its result on. */
  copyOut(result: number): number {
    let filled = Math.max(result, 0);
    for (const [kind, address, copy] of this.written) {
      const length = kind === ArgumentKind.filled ? Math.min(filled, copy.length) : copy.length;
      if (kind === ArgumentKind.filled) filled -= length;
      this.memory.write(address, copy.subarray(0, length));
    }
    for (const [address, before, { bytes, links }] of this.structures ?? []) {
      for (const [at] of links) bytes.set(before.subarray(at, at + 8), at);
      if (bytes.some((byte, at) => byte !== before[at])) this.memory.write(address, bytes);
    }
    return result;
  }
}
