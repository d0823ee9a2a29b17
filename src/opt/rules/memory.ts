/** Rules for loads and stores. */
import { type RewriteRule, rule } from "./rule.ts";

const load = "ld|ld8s|ld8u|ld16s|ld16u|ld32s|ld32u|dupm_vec";
const store = "st|st8|st16|st32";

// biome-ignore format: a rule to a line or two
export const memoryRules: readonly RewriteRule[] = [
  // An access to (p + c) + offset is one to p + (c + offset).
  rule(`${load} (add p #c) offset`, `${load} p (c + offset)`, "fitsOffset(c + offset)"),
  rule(`${store} x (add p #c) offset`, `${store} x p (c + offset)`, "fitsOffset(c + offset)"),
  rule("qemu_ld (add p #c) memop memidx offset", "qemu_ld p memop memidx (c + offset)",
    "target.hasGuestOffsets && fitsOffset(c + offset)"),
  rule("qemu_st|qemu_st8 x (add p #c) memop memidx offset", "qemu_st|qemu_st8 x p memop memidx (c + offset)",
    "target.hasGuestOffsets && fitsOffset(c + offset)"),
];
