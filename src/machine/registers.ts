/** A machine's registers, as the properties of an object. */
import type { Guest, Register } from "../guest/guest.ts";
import { isInteger, typeBytes } from "../ir/types.ts";
import { toAddress, toInteger, wrongType } from "./arguments.ts";
import type { Core } from "./core.ts";

/** A register reads as unsigned, and a floating-point one as its bits. */
export interface Registers {
  pc: bigint;
  [name: string]: bigint;
}

const CORE = Symbol("core");

interface Owner {
  readonly [CORE]: Core;
}

interface Accessor {
  get(this: Owner): bigint;
  set(this: Owner, value: unknown): void;
}

const pc: Accessor = {
  get() {
    return this[CORE].live.cpu.pc;
  },
  set(value) {
    const core = this[CORE].live;
    const address = toAddress("pc", value);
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
    get() {
      return register.get(this[CORE].live.cpu);
    },
    set(value) {
      const core = this[CORE].live;
      register.set(core.cpu, BigInt.asUintN(64, check(value)));
      // It may be part of the mode that the running code was translated for.
      core.mustLeave = true;
    },
  };
}

function stored(name: string, { layout }: Guest, global: number): Accessor {
  const { type, offset } = layout.globals[global];
  const size = typeBytes[type];
  const check = checker(name, 8 * size);
  return {
    get() {
      const { cpu } = this[CORE].live;
      if (size === 4) return BigInt(cpu.get32(offset) >>> 0);
      let value = cpu.get64(offset + size - 8);
      for (let at = size - 16; at >= 0; at -= 8) value = (value << 64n) | cpu.get64(offset + at);
      return value;
    },
    set(value) {
      const core = this[CORE].live;
      if (!isInteger(type) && typeof value !== "bigint") throw wrongType(name, "its bits as a bigint", value);
      const bits = check(value);
      if (size === 4) core.cpu.set32(offset, Number(bits));
      else core.cpu.set64(offset, bits);
      for (let at = 8; at < size; at += 8) core.cpu.set64(offset + at, bits >> BigInt(8 * at));
      core.wroteRegisters = true;
    },
  };
}

/** What promises, serialisers and test frameworks ask of any object. */
const PROBES = /^(then|toJSON|asymmetricMatch|nodeType|tagName|href|length|size|[$_@].*)$/;

/** As a prototype it is reached only by names that are no register's, so it slows down none that are. */
function refuseUnknownNames(guest: Guest): object {
  const unknown = (name: string | symbol): RangeError =>
    new RangeError(`${guest.name} has no register "${String(name)}"`);
  return new Proxy(
    {},
    {
      get(target, name, receiver): unknown {
        if (typeof name === "symbol" || name in target || PROBES.test(name)) return Reflect.get(target, name, receiver);
        throw unknown(name);
      },
      set(_target, name): never {
        throw unknown(name);
      },
    },
  );
}

const shapes = new WeakMap<Guest, { prototype: object; properties: PropertyDescriptorMap }>();

export function createRegisters(core: Core): Registers {
  const { guest } = core;
  let shape = shapes.get(guest);
  if (!shape) {
    const properties: PropertyDescriptorMap = { pc: { ...pc, enumerable: true } };
    for (const [name, register] of Object.entries(guest.registers)) {
      const accessor = typeof register === "number" ? stored(name, guest, register) : computed(name, register);
      properties[name] = { ...accessor, enumerable: true };
    }
    shape = { prototype: refuseUnknownNames(guest), properties };
    shapes.set(guest, shape);
  }
  return Object.create(shape.prototype, { [CORE]: { value: core }, ...shape.properties });
}
