/** What programs/steps.c prints, and libraries for it to call. */
import { compileGuest } from "../support/index.ts";

export const source = (name) => new URL(`programs/${name}.c`, import.meta.url);
export const build = (seed) => compileGuest(source("steps"), ["-static", `-DSEED=${seed}`]);

export function loop(factor, seed) {
  let sum = 0n;
  for (let i = 0; i < 100_000; i++) sum = BigInt.asUintN(64, sum * BigInt(factor) + BigInt(i ^ seed));
  return sum;
}

const FACTORS = { a: 3, b: 5, c: 7 };
export const expected = (steps, seed = 5) =>
  steps.map((step) => (FACTORS[step] ? `${step} ${loop(FACTORS[step], seed)}\n` : "")).join("");

/** Its `work` gives `loop(3, seed)`. */
export const libraryFor = (guest, seed, padding = 1) =>
  compileGuest(
    {
      text: `char padding[${padding}];
        unsigned long work(void) {
          unsigned long sum = 0;
          for (volatile int i = 0; i < 100000; i++) sum = sum * 3 + (i ^ ${seed});
          return sum;
        }`,
    },
    ["-shared", "-fPIC"],
    guest,
  );
