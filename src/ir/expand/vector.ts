/** Stand-ins for vector ops. */
import type { Expanders } from "./expansion.ts";

export const vectorExpanders: Expanders = {};
