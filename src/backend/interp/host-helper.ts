/** Helpers that are not generated code, as a back end on a linear heap calls them. */
import type { LinearHeap } from "../../host/linear-heap.ts";
import { callerOf } from "../../host/native-call.ts";
import type { Helper, State } from "../../ir/helper.ts";
import { Header } from "../../ir/state.ts";

/** It finds its arguments in the header, and leaves its result there. */
export type HostHelper = (state: State) => void;

export function hostHelper({ name, parameters, result, target }: Helper, heap: LinearHeap): HostHelper {
  if (target.kind === "ir") throw new TypeError(`${name} is generated code`);
  if (target.kind === "js") return target.run;
  const call = callerOf({ ...target, parameters, result, ...target.floats }, heap);
  return ({ env }) => call(env + Header.arguments, env + Header.result);
}
