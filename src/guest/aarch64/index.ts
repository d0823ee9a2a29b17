/** The AArch64 guest: Armv8.2 at EL0. */

import { lazy } from "../../common/lazy.ts";
import { nanoseconds } from "../clock.ts";
import type { Guest, Translation } from "../guest.ts";
import { Context } from "./context.ts";
import { decode } from "./decode.ts";
import { type Model, models } from "./models.ts";
import { nameRegisters } from "./registers.ts";
import { layout, TAG_BITS, Trap, traps } from "./state.ts";

const EM_AARCH64 = 183;

function translate(translation: Translation, model: Model): number {
  if (translation.pcLow & 3) {
    translation.trap(Trap.misalignedPc);
    return 4;
  }
  const word = translation.fetch(0, 4);
  const instruction = decode(word);
  const t = new Context(translation, model, word);
  if (!instruction || (instruction.encoding.row[3]?.needs ?? 0) & ~model.features) t.undefined();
  else instruction.encoding.row[2](t, instruction.fields);
  return 4;
}

export const guestFor = (model: Model): Guest => ({
  name: "aarch64",
  layout,
  get registers() {
    return lazy(nameRegisters)();
  },
  traps,
  codeFence: Trap.codeFence,
  addressBits: 64,
  addressTagBits: TAG_BITS,
  clock: nanoseconds,
  elfMachine: EM_AARCH64,
  translate: (translation) => lazy(translate)(translation, model),
});

export const aarch64: Guest = guestFor(models[0]);
