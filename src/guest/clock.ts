/** The clock behind the guests' counters. A `Machine` counts instructions in its place. */
import { HelperFlags } from "../ir/helper.ts";
import { jsHelper } from "../ir/make-helper.ts";

export const nanoseconds = Object.assign(
  jsHelper({ name: "nanoseconds", result: "i64", flags: HelperFlags.noReadGlobals }, () =>
    BigInt(Math.floor((performance.timeOrigin + performance.now()) * 1e6)),
  ),
  { isClock: true },
);
