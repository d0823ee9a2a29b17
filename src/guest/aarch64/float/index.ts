/** Floating point, scalar and vector. */
import type { Group } from "../table.ts";
import { scalarGroups } from "./scalar.ts";
import { vectorGroups } from "./vector.ts";

export const floatGroups: readonly Group[] = [...scalarGroups, ...vectorGroups];
