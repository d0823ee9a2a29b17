/** Finds the guest that a machine is asked for, and checks one that the user wrote. */

import { checkFunction, wrongType, wrongValue } from "../common/arguments.ts";
import { hex } from "../common/hex.ts";
import { checkedGuest } from "../guest/checked-guest.ts";
import type { Guest, Translation } from "../guest/guest.ts";
import { type GuestName, guests, privilegedGuests } from "../guest/index.ts";
import type { IrFunction } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import { StateLayout } from "../ir/state.ts";
import { VerifyError, verify } from "../ir/verify.ts";
import { Guards } from "./guards.ts";
import { addressOf } from "./instrumenter.ts";

const MAX_INSTRUCTION_BYTES = 4096;

const quoted = (names: string[]): string[] => names.map((name) => `"${name}"`);

const byName = new Map<string, Guest>(Object.entries(guests));

/** They need no checks. */
const builtIn = new Set(byName.values());

export function toPrivilegedGuest(value: unknown): Guest {
  const make = byName.has(value as string) ? privilegedGuests[value as GuestName] : undefined;
  if (!make)
    throw wrongValue("guest", `${quoted(Object.keys(privilegedGuests)).join(" or ")} when privileged is true`, value);
  const guest = make();
  builtIn.add(guest);
  return guest;
}

export function toGuest(value: unknown): Guest {
  if (typeof value === "object" && value !== null) return checked(checkedGuest(value as Guest));
  const guest = byName.get(value as string);
  if (guest) return guest;
  const expected = `${quoted([...byName.keys()]).join(", ")} or a Guest`;
  throw (typeof value === "string" ? wrongValue : wrongType)("guest", expected, value);
}

/** A mistake in a user's `translate` would otherwise show as wrong machine code. */
export function checkTranslation(guest: Guest, fn: IrFunction): void {
  if (builtIn.has(guest)) return;
  try {
    verify(fn, { relaxed: true });
  } catch (error) {
    if (!(error instanceof VerifyError)) throw error;
    const start = fn.order.subarray(0, error.opIndex + 1).findLast((op) => fn.opcode(op) === Op.insn_start);
    const where = start === undefined ? "" : ` for the instruction at ${hex(addressOf(fn, start))}`;
    throw new TypeError(`guest.translate made bad IR${where}: ${error.message}`);
  }
}

/** The guest as the translator gets it: with the machine's layout, and with checks if it is a user's. */
export function adapt(guest: Guest, layout: StateLayout, isOverdue: () => boolean): Guest {
  const guards = builtIn.has(guest) ? undefined : new Guards(guest.layout, isOverdue);
  const translate = (t: Translation): number => {
    const first = t.ir.fn.opCount;
    const size = guest.translate(t);
    guards?.add(t, first);
    if (Number.isInteger(size) && size >= 1 && size <= MAX_INSTRUCTION_BYTES) return size;
    throw wrongValue("the result of guest.translate", `a size from 1 to ${MAX_INSTRUCTION_BYTES}`, size);
  };
  return {
    name: guest.name,
    registers: guest.registers,
    traps: guest.traps,
    addressTagBits: guest.addressTagBits,
    layout,
    translate,
  };
}

function checked(guest: Guest): Guest {
  const { name, layout, registers, traps } = guest;
  if (typeof name !== "string") throw wrongType("guest.name", "a string", name);
  if (!(layout instanceof StateLayout)) throw wrongType("guest.layout", "a StateLayout", layout);
  if (!Array.isArray(traps)) throw wrongType("guest.traps", "an array of names", traps);
  checkFunction("guest.translate", guest.translate);
  checkOptional(guest);
  if (typeof registers !== "object" || registers === null) throw wrongType("guest.registers", "an object", registers);
  for (const [key, register] of Object.entries(registers)) {
    if (key === "pc") throw new TypeError("guest.registers must not have pc, which the machine keeps itself");
    const isValid =
      typeof register === "number"
        ? register > 0 && register in layout.globals
        : typeof register?.get === "function" && typeof register.set === "function";
    if (!isValid) throw wrongType(`guest.registers.${key}`, "a global of the layout, or get and set", register);
  }
  return guest;
}

function checkOptional(guest: Guest): void {
  const ranges = [
    ["addressBits", 12, 64],
    ["addressTagBits", 0, 32],
    ["elfMachine", 0, 0xffff],
    ["codeFence", 0, 0x7fff_ffff],
  ] as const;
  for (const [key, lowest, highest] of ranges) {
    const value = guest[key] ?? lowest;
    if (Number.isInteger(value) && value >= lowest && value <= highest) continue;
    throw wrongValue(`guest.${key}`, `a number from ${lowest} to ${highest}`, value);
  }
  const { clock, exceptions } = guest;
  if (clock !== undefined && (clock?.result !== "i64" || clock.parameters?.length !== 0)) {
    throw wrongType("guest.clock", "a helper with no parameters that gives an i64", clock);
  }
  if (exceptions === undefined) return;
  for (const key of ["takeTrap", "takeFault", "takeInterrupt"] as const) {
    checkFunction(`guest.exceptions.${key}`, exceptions?.[key]);
  }
  if (exceptions.return) checkFunction("guest.exceptions.return.take", exceptions.return.take);
  if (exceptions.wait) checkFunction("guest.exceptions.wait.sleep", exceptions.wait.sleep);
}
