/** Native memory that holds a host call's strings and buffers while it runs. One serves one call at a time. */
import { mapMemory, nativeBytes, unmapMemory } from "../../../host/native-memory.ts";
import { Struct } from "../../abi/bytes.ts";
import type { HostArgument } from "../host.ts";

const SIZE = 1 << 16;

export class BounceBuffer {
  private readonly address = mapMemory(SIZE);
  private used = 0;
  private copies: [original: Uint8Array, copy: Uint8Array][] = [];
  private overflow: [address: number, size: number][] = [];

  /** What the kernel takes for an argument. */
  word(argument: HostArgument): number | bigint {
    if (typeof argument === "number" || typeof argument === "bigint") return argument;
    if (typeof argument === "string") {
      const address = this.allocate(argument.length + 1);
      const copy = nativeBytes(address, argument.length + 1);
      for (let i = 0; i < argument.length; i++) copy[i] = argument.charCodeAt(i);
      copy[argument.length] = 0;
      return address;
    }
    const bytes = "links" in argument ? argument.bytes : argument;
    const address = this.allocate(bytes.length);
    const copy = nativeBytes(address, bytes.length);
    copy.set(bytes);
    this.copies.push([bytes, copy]);
    if ("links" in argument) {
      const struct = new Struct(copy);
      for (const [offset, target] of argument.links) struct.set64(offset, Number(this.word(target)));
    }
    return address;
  }

  /** Copies back what the kernel wrote, and makes ready for the next call. */
  finish(): void {
    if (this.used === 0 && this.copies.length === 0 && this.overflow.length === 0) return;
    for (const [original, copy] of this.copies) original.set(copy);
    for (const [address, size] of this.overflow) unmapMemory(address, size);
    this.copies = [];
    this.overflow = [];
    this.used = 0;
  }

  dispose(): void {
    unmapMemory(this.address, SIZE);
  }

  private allocate(size: number): number {
    if (this.used + size > SIZE) {
      const address = mapMemory(size);
      this.overflow.push([address, size]);
      return address;
    }
    const address = this.address + this.used;
    this.used += (size + 15) & -16;
    return address;
  }
}
