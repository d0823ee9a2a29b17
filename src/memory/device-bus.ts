/** Takes each access to a page of devices to the one that it is meant for. */
import type { MappedRange } from "./memory-map.ts";
import { Access, type MmioDevice } from "./page.ts";

export class DeviceBus implements MmioDevice {
  /** Every call to a device goes through it. */
  call = (access: () => bigint): bigint => access();

  constructor(private readonly rangeAt: (address: bigint) => MappedRange | undefined) {}

  reach(address: bigint, size: number, isWrite: boolean): number {
    const end = address + BigInt(size);
    for (let at = address; at < end; ) {
      const range = this.rangeAt(at);
      if (!range || !(range.access & (isWrite ? Access.write : Access.read))) return Number(at - address);
      at = range.end;
    }
    return size;
  }

  isWhole(address: bigint, size: number): boolean {
    return address + BigInt(size) <= (this.rangeAt(address)?.end ?? 0n);
  }

  read(address: bigint, size: number): bigint {
    return this.call(() => {
      // An earlier piece of the same access may have unmapped the device.
      const { device, shift = 0n } = this.rangeAt(address) ?? {};
      return device?.read(Number(address + shift - device.start), size) ?? 0n;
    });
  }

  write(address: bigint, size: number, value: bigint): void {
    this.call(() => {
      const { device, shift = 0n } = this.rangeAt(address) ?? {};
      device?.write(Number(address + shift - device.start), size, value);
      return 0n;
    });
  }
}
