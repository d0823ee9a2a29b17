/** Rules for loads and stores. */
import { Op } from "../../ir/ops.ts";
import type { Rule, Rules } from "../site.ts";
import { NONE } from "../values.ts";

/** Small enough that a back end can add to an offset without overflow. */
const LARGEST_OFFSET = 1 << 20;

/** An access to (x + c) + offset is one to x + (c + offset). */
const foldOffset =
  (addressInput: number, offsetConstant: number): Rule =>
  (site) => {
    const address = site.value(addressInput);
    if (address.opcode !== Op.add || !address.b.isSmallConstant || site.forQemu) return false;
    const offset = site.constant(offsetConstant) + address.b.oneLow;
    if (Math.abs(offset) > LARGEST_OFFSET) return false;
    // A fault shows the sum, so the `add` is never deleted here.
    const x = site.holderInPlaceOf(address.a, site.input(addressInput));
    return x !== NONE && site.setInput(addressInput, x) && site.setConstant(offsetConstant, offset);
  };

const hostLoad = foldOffset(0, 0);
const hostStore = foldOffset(1, 0);
const guestStore = foldOffset(1, 2);

export const memoryRules: Rules = {
  [Op.ld]: hostLoad,
  [Op.ld8s]: hostLoad,
  [Op.ld8u]: hostLoad,
  [Op.ld16s]: hostLoad,
  [Op.ld16u]: hostLoad,
  [Op.ld32s]: hostLoad,
  [Op.ld32u]: hostLoad,
  [Op.dupm_vec]: hostLoad,
  [Op.st]: hostStore,
  [Op.st8]: hostStore,
  [Op.st16]: hostStore,
  [Op.st32]: hostStore,
  [Op.qemu_ld]: foldOffset(0, 2),
  [Op.qemu_st]: guestStore,
  [Op.qemu_st8]: guestStore,
};
