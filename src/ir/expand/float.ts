/** Stand-ins for float ops. */
import type { Expanders } from "./expansion.ts";

export const floatExpanders: Expanders = {};
