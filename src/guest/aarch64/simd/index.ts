/** Advanced SIMD on integers, the cryptographic instructions, and the loads and stores of structures. */
import type { Group } from "../table.ts";
import { arithmeticGroups } from "./arithmetic.ts";
import { cryptoGroups } from "./crypto.ts";
import { immediateGroup } from "./immediates.ts";
import { moveGroups } from "./moves.ts";
import { shiftGroups } from "./shifts.ts";
import { structureGroups } from "./structures.ts";
import { wideningGroups } from "./widening.ts";

export const simdGroups: readonly Group[] = [
  immediateGroup,
  ...moveGroups,
  ...structureGroups,
  ...arithmeticGroups,
  ...wideningGroups,
  ...shiftGroups,
  ...cryptoGroups,
];
