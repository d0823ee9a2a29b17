/** The stopped guest as a debugger sees it: registers, memory, breakpoints and watchpoints. */

import { Errno } from "../../common/errno.ts";
import type { DebugDescription, DebugRegister } from "../../guest/linux-abi.ts";
import { fail } from "../abi/errno.ts";
import { Access, PAGE, pageDown } from "../memory/pages.ts";
import type { Process } from "../process/process.ts";

interface Watchpoint {
  readonly address: number;
  readonly length: number;
  /** What the memory held when last looked at. */
  seen: Uint8Array;
}

export class Inferior {
  readonly registers: readonly DebugRegister[];
  readonly breakpoints = new Set<number>();
  watchpoints: Watchpoint[] = [];
  private readonly description: DebugDescription;

  constructor(private readonly process: Process) {
    this.description = process.abi.describeForDebugger();
    this.registers = Object.values(this.description.features).flat();
  }

  describe(): string {
    const { architecture, features } = this.description;
    const register = ({ name, bytes, type, definition = "" }: DebugRegister): string =>
      `${definition}<reg name="${name}" bitsize="${8 * bytes}" type="${type}"/>`;
    const parts = Object.entries(features).map(
      ([name, registers]) => `<feature name="${name}">${registers.map(register).join("")}</feature>`,
    );
    return `<target><architecture>${architecture}</architecture><osabi>GNU/Linux</osabi>${parts.join("")}</target>`;
  }

  /** As much of a range as can be read. */
  read(address: number, length: number): Uint8Array {
    const { memory } = this.process;
    return memory.read(address, memory.extent(address, length, Access.read));
  }

  /** Writes even where the guest may not, such as to its code. */
  write(address: number, bytes: Uint8Array): void {
    const { memory } = this.process;
    for (let at = address, end = address + bytes.length; at < end; at = pageDown(at) + PAGE) {
      const page = pageDown(at);
      const { access } = memory.mappings.find(at) ?? fail(Errno.EFAULT);
      memory.protect(page, PAGE, access | Access.write);
      try {
        memory.write(at, bytes.subarray(at - address, page + PAGE - address));
      } finally {
        memory.protect(page, PAGE, access);
      }
    }
    this.process.invalidate(address, address + bytes.length);
  }

  setBreakpoint(address: number, isSet: boolean): void {
    const { length } = this.description.breakpoint;
    if (isSet && (address % length !== 0 || !this.process.memory.mappings.find(address))) fail(Errno.EFAULT);
    if (isSet) this.breakpoints.add(address);
    else this.breakpoints.delete(address);
    this.process.invalidate(address, address + length);
  }

  /** Breakpoints go into a copy that only the translator reads, so the guest's memory never shows them. */
  codePage(addressLow: number, addressHigh: number, isAgain?: boolean): Uint8Array | undefined {
    const page = (addressHigh >>> 0) * 2 ** 32 + ((addressLow & -PAGE) >>> 0);
    const inside = [...this.breakpoints].filter((address) => pageDown(address) === page);
    const original = this.process.code.codePage(addressLow, addressHigh, isAgain);
    if (!original || inside.length === 0) return original;
    const copy = original.slice();
    for (const address of inside) copy.set(this.description.breakpoint, address - page);
    return copy;
  }

  setWatchpoint(address: number, length: number, isSet: boolean): void {
    this.watchpoints = this.watchpoints.filter((one) => one.address !== address || one.length !== length);
    if (isSet) this.watchpoints.push({ address, length, seen: this.read(address, length) });
  }

  clear(): void {
    for (const address of this.breakpoints) this.setBreakpoint(address, false);
    this.watchpoints = [];
  }

  /** The address of a watchpoint whose memory has changed since the last look. */
  takeChange(): number | undefined {
    let changed: number | undefined;
    for (const watchpoint of this.watchpoints) {
      const now = this.read(watchpoint.address, watchpoint.length);
      if (now.some((byte, index) => byte !== watchpoint.seen[index])) changed = watchpoint.address;
      watchpoint.seen = now;
    }
    return changed;
  }
}
