/** The instructions that the manual calls base instructions, and the loads and stores of SIMD&FP registers. */
import type { Group } from "../table.ts";
import { arithmeticGroups } from "./arithmetic.ts";
import { atomicGroups } from "./atomic.ts";
import { bitGroups } from "./bits.ts";
import { branchGroups } from "./branch.ts";
import { conditionalGroups } from "./conditional.ts";
import { loadStoreGroups } from "./load-store.ts";
import { logicGroups } from "./logic.ts";
import { systemGroups } from "./system.ts";

export const baseGroups: readonly Group[] = [
  ...arithmeticGroups,
  ...logicGroups,
  ...bitGroups,
  ...conditionalGroups,
  ...branchGroups,
  ...loadStoreGroups,
  ...atomicGroups,
  ...systemGroups,
];
