/** Finds the guest that a machine is asked for, and checks one that the user wrote. */
import type { Guest } from "../guest/guest.ts";
import { guests } from "../guest/index.ts";
import { StateLayout } from "../ir/state.ts";
import { checkFunction, wrongType, wrongValue } from "./arguments.ts";

const byName = new Map<string, Guest>(Object.entries(guests));

export function toGuest(value: unknown): Guest {
  if (typeof value === "object" && value !== null) return checked(value as Guest);
  const guest = byName.get(value as string);
  if (guest) return guest;
  const expected = `${[...byName.keys()].map((name) => `"${name}"`).join(", ")} or a Guest`;
  throw (typeof value === "string" ? wrongValue : wrongType)("guest", expected, value);
}

function checked(guest: Guest): Guest {
  const { name, layout, registers, traps } = guest;
  if (typeof name !== "string") throw wrongType("guest.name", "a string", name);
  if (!(layout instanceof StateLayout)) throw wrongType("guest.layout", "a StateLayout", layout);
  if (!Array.isArray(traps)) throw wrongType("guest.traps", "an array of names", traps);
  checkFunction("guest.translate", guest.translate);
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
