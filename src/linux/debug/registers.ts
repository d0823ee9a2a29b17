/** A thread's registers as bytes, by the names that GDB has for them. */

import { Errno } from "../../common/errno.ts";
import type { NamedRegister } from "../../guest/linux-abi.ts";
import { Struct } from "../abi/bytes.ts";
import { fail } from "../abi/errno.ts";
import type { Thread } from "../process/process.ts";

export function readRegister({ cpu, process }: Thread, { name, bytes }: NamedRegister): Uint8Array {
  const { registers, layout } = process.abi.guest;
  const register = registers[name];
  if (typeof register === "number") return cpu.bytes(layout.offsetOf(register), bytes).slice();
  const value = new Struct(8);
  value.view.setBigUint64(0, name === "pc" ? cpu.pc : register.get(cpu), true);
  return value.bytes.subarray(0, bytes);
}

export function writeRegister({ cpu, process }: Thread, { name, bytes }: NamedRegister, contents: Uint8Array): void {
  if (contents.length !== bytes) fail(Errno.EINVAL);
  const { registers, layout } = process.abi.guest;
  const register = registers[name];
  const value = contents.reduceRight((high, byte) => (high << 8n) | BigInt(byte), 0n);
  if (name === "pc") cpu.pc = value;
  else if (typeof register === "number") cpu.bytes(layout.offsetOf(register), bytes).set(contents);
  else register.set(cpu, value);
}
