/** The whole decode table. */
import { floatGroups } from "./float/index.ts";
import { simdGroups } from "./simd/index.ts";
import type { Group } from "./table.ts";

export const groups: readonly Group[] = [...simdGroups, ...floatGroups];
