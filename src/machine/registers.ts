/** A machine's registers, as the properties of an object. */

import { type Integer, toInteger, wrongType } from "../common/arguments.ts";
import { UsageError } from "../common/errors.ts";
import type { Guest, Register } from "../guest/guest.ts";
import type { GuestName } from "../guest/index.ts";
import { isInteger, typeBytes } from "../ir/types.ts";
import { toAddress } from "./addresses.ts";
import type { Core } from "./core.ts";
import type { CoreHandle } from "./core-pool.ts";
import type { Aarch64Registers, RiscvCsrs, RiscvRegisters, Rv32Csrs } from "./register-names.generated.ts";

/** The registers of any guest. One reads as unsigned, and a floating-point one as its bits. */
export interface Registers {
  get pc(): bigint;
  set pc(value: Integer);
  [name: string]: bigint;
}

type Pc = { get pc(): bigint; set pc(value: Integer) };

/** Lets a name be made from a number, as in `registers[`x${index}`]`. The first number too many is a common slip. */
type Numbered<Prefix extends string, TooMany extends string> = Record<`${Prefix}${number}`, bigint> & {
  readonly [Name in TooMany]: never;
};

type Riscv = Pc & RiscvRegisters & Numbered<"x" | "f", "x32" | "f32">;

interface BuiltInRegisters<P extends boolean> {
  riscv32: Riscv & ([P] extends [true] ? RiscvCsrs & Rv32Csrs : unknown);
  riscv64: Riscv & ([P] extends [true] ? RiscvCsrs : unknown);
  aarch64: Pc & Aarch64Registers & Numbered<"x" | "v", "x31" | "x32" | "v32">;
}

/** The registers of one guest, so that a misspelt name does not compile. If the guest is not known, any name does. */
export type RegistersOf<G extends GuestName | Guest, P extends boolean = boolean> = [G] extends [GuestName]
  ? BuiltInRegisters<P>[G]
  : [G] extends [Guest<infer Name>]
    ? Pc & Record<Name, bigint>
    : Registers & RiscvRegisters & RiscvCsrs & Rv32Csrs & Aarch64Registers;

interface Accessor {
  get(core: Core): bigint;
  set(core: Core, value: unknown): void;
}

const pc: Accessor = {
  get: (core) => core.cpu.pc,
  set(core, value) {
    const address = toAddress("pc", value, core.top);
    core.checkNotInGuest("set pc");
    if (address !== core.cpu.pc) core.jump(address);
  },
};

/** Takes a value of a register's width, signed or unsigned. */
function checker(name: string, bits: number): (value: unknown) => bigint {
  const [lowest, highest] = [-(1n << BigInt(bits - 1)), (1n << BigInt(bits)) - 1n];
  return (value) => toInteger(name, value, lowest, highest);
}

function computed(name: string, register: Exclude<Register, number>): Accessor {
  const check = checker(name, 64);
  return {
    get: (core) => register.get(core.cpu, core.clock.now),
    set(core, value) {
      register.set(core.cpu, BigInt.asUintN(64, check(value)), core.clock.now);
      // It may be part of the mode that the running code was translated for.
      core.requestExit();
    },
  };
}

function stored(name: string, { layout }: Guest, global: number): Accessor {
  const { type, offset } = layout.globals[global];
  const size = typeBytes[type];
  const check = checker(name, 8 * size);
  return {
    get({ cpu }) {
      if (size === 4) return BigInt(cpu.get32(offset) >>> 0);
      let value = cpu.get64(offset + size - 8);
      for (let at = size - 16; at >= 0; at -= 8) value = (value << 64n) | cpu.get64(offset + at);
      return value;
    },
    set(core, value) {
      if (!isInteger(type) && typeof value !== "bigint") throw wrongType(name, "its bits as a bigint", value);
      const bits = check(value);
      if (size === 4) core.cpu.set32(offset, Number(bits));
      else core.cpu.set64(offset, bits);
      for (let at = 8; at < size; at += 8) core.cpu.set64(offset + at, bits >> BigInt(8 * at));
      core.noteRegisterWrite();
    },
  };
}

type Accessors = ReadonlyMap<string | symbol, Accessor>;

const accessorsByGuest = new WeakMap<Guest, Accessors>();

function accessorsOf(guest: Guest): Accessors {
  const known = accessorsByGuest.get(guest);
  if (known) return known;
  const accessors = new Map([["pc", pc]]);
  for (const [name, register] of Object.entries(guest.registers)) {
    accessors.set(name, typeof register === "number" ? stored(name, guest, register) : computed(name, register));
  }
  accessorsByGuest.set(guest, accessors);
  return accessors;
}

/** What promises, serialisers and test frameworks ask of any object. */
const PROBES = /^(then|toJSON|asymmetricMatch|nodeType|tagName|href|length|size|[$_@].*)$/;

/** Node prints a proxy's target, unless that says otherwise. */
const printable = {
  [Symbol.for("nodejs.util.inspect.custom")](): object {
    return { ...this };
  },
};

/**
 * It is a proxy so that a misspelt name is an error, and so that a machine need not define each name anew.
 * @internal
 */
export function createRegisters(handle: CoreHandle): Registers {
  const { guest } = handle.core;
  const accessors = accessorsOf(guest);
  const unknown = (name: string | symbol): RangeError =>
    new UsageError(`${guest.name} has no register "${String(name)}"`);
  return new Proxy(Object.create(printable), {
    get(target, name) {
      const accessor = accessors.get(name);
      if (accessor) return accessor.get(handle.core);
      if (typeof name === "symbol" || name in target || PROBES.test(name)) return target[name];
      throw unknown(name);
    },
    set(_target, name, value) {
      const accessor = accessors.get(name);
      if (!accessor) throw unknown(name);
      accessor.set(handle.core, value);
      return true;
    },
    has: (_target, name) => accessors.has(name),
    ownKeys: () => [...accessors.keys()],
    getOwnPropertyDescriptor(_target, name) {
      const value = accessors.get(name)?.get(handle.core);
      return value === undefined ? undefined : { value, writable: true, enumerable: true, configurable: true };
    },
  });
}
