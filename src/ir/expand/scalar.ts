/** Stand-ins for scalar ops. */
import type { Expanders } from "./expansion.ts";

export const scalarExpanders: Expanders = {};
