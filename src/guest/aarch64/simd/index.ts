/** Advanced SIMD on integers, the cryptographic instructions, and the loads and stores of structures. */
import type { Group } from "../table.ts";

export const simdGroups: readonly Group[] = [];
