/** What each instruction does, gathered from the extensions. */
import { atomic } from "./atomic.ts";
import { base } from "./base.ts";
import { bits } from "./bits.ts";
import { csr } from "./csr.ts";
import { float } from "./float.ts";
import { mulDiv } from "./mul-div.ts";

export const semantics = { ...base, ...mulDiv, ...atomic, ...float, ...csr, ...bits };

export type Mnemonic = keyof typeof semantics;
