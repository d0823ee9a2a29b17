import { test } from "node:test";
import { native, stress } from "./programs.ts";

test("threads, signals, faults and rewritten code at once, many times over", native, () =>
  stress(Number(process.env.STRESS_RUNS ?? 30)),
);
