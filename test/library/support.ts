/** Runs each library test on every back end. */
import { describe, test } from "node:test";
import { backendNames } from "../../src/backend/index.ts";
import { Jit, type JitOptions } from "../../src/index.ts";
import { needs } from "../support/index.ts";

export type Open = (options?: JitOptions) => Jit;

/** `open` makes a `Jit` on the back end in hand, which is disposed of after the test. */
export function onEveryBackend(name: string, body: (open: Open, backend: string) => void, options = needs()): void {
  describe(name, options, () => {
    for (const backend of backendNames) {
      test(backend, backend === "x64" ? needs("native") : needs(), () => {
        const opened: Jit[] = [];
        body((options) => opened[opened.push(new Jit({ backend, ...options })) - 1], backend);
        for (const jit of opened) jit.dispose();
      });
    }
  });
}

/** What each stage of a compilation looks like. */
export function stages(jit: Jit, source, options = {}): Record<"built" | "optimised" | "code", string> {
  const texts = { built: "", optimised: "", code: "" };
  jit.compile(source, { ...options, log: (stage, text) => Object.assign(texts, { [stage]: text }) });
  return texts;
}
