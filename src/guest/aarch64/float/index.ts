/** Floating point, scalar and vector. */
import type { Group } from "../table.ts";

export const floatGroups: readonly Group[] = [];
