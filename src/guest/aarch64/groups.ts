/** The whole decode table. */
import { baseGroups } from "./base/index.ts";
import { floatGroups } from "./float/index.ts";
import { simdGroups } from "./simd/index.ts";
import type { Group } from "./table.ts";

export const groups: readonly Group[] = [...baseGroups, ...simdGroups, ...floatGroups];
