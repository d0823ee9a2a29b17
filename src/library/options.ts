/** The options of a `Jit`, and of each compilation. */

import { checkFunction, checkOptions, wrongType } from "../common/arguments.ts";
import type { Builder } from "../ir/builder.ts";
import type { Helper } from "../ir/helper.ts";
import { isHelper } from "../ir/make-helper.ts";
import type { StateLayout } from "../ir/state.ts";
import type { FlatMemory, PagedMemory } from "./guest-memory.ts";

export interface JitOptions {
  /** The globals. It must not grow afterwards. */
  readonly layout?: StateLayout;
  /** "x64", "wasm" or "interp". The default is the fastest that the host can run. */
  readonly backend?: string;
  /** Without it, guest accesses do not compile. */
  readonly memory?: FlatMemory | PagedMemory;
  /** The most bytes of generated code. The default is 128 MiB. */
  readonly codeSize?: number;
  /** Whether other threads share the guest's memory, so that `mb` needs a fence. The default is false. */
  readonly parallel?: boolean;
}

/** A function that emits ops, or the text form. */
export type Source = ((ir: Builder) => void) | string;

export interface CompileOptions {
  /** The default is true. */
  readonly optimise?: boolean;
  /** What the names in a text's `call` ops stand for. */
  readonly helpers?: readonly Helper[];
  /** Is shown the ops as built, the ops as optimised, and the host's instructions. */
  readonly log?: (stage: "built" | "optimised" | "code", text: string) => void;
}

/** @internal */
export function checkCompileOptions(options: CompileOptions): void {
  checkOptions("options", options, ["optimise", "helpers", "log"]);
  if (options.log !== undefined) checkFunction("options.log", options.log);
  const { helpers = [] } = options;
  if (!Array.isArray(helpers) || !helpers.every(isHelper))
    throw wrongType("options.helpers", "an array of helpers", helpers);
}
