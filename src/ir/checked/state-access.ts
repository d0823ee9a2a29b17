/** `ld` and `st` at `env` may reach only reserved bytes. The rest of the state is the back end's, or a global's. */
import { UsageError } from "../../common/errors.ts";
import type { IrFunction } from "../function.ts";
import { ENV, Header, type StateLayout } from "../state.ts";
import { hostAccessOf } from "../text/program.ts";
import { typeBytes } from "../types.ts";

/** Does nothing for an op that is no such access. */
export function checkStateAccess(name: string, layout: StateLayout, fn: IrFunction, op: number): void {
  const size = hostAccessOf(fn.opcode(op), fn.type(op), fn.element(op));
  if (size === 0 || fn.input(op, fn.inputCount(op) - 1) !== ENV) return;
  const start = fn.constant(op, 0);
  const refuse = (reason: string): never => {
    throw new UsageError(`${name} is ${start}, and the ${size} bytes there ${reason}`);
  };
  if (start < Header.end || start + size > layout.end) refuse("are not all from layout.reserve");

  // Globals lie in the order that they were defined. This finds the last that starts below the access's end.
  const { globals } = layout;
  let low = 0;
  for (let high = globals.length - 1; low < high; ) {
    const middle = (low + high + 1) >> 1;
    if (globals[middle].offset < start + size) low = middle;
    else high = middle - 1;
  }
  const { name: global, offset, type } = globals[low];
  if (low > 0 && offset + typeBytes[type] > start) refuse(`overlap the global ${global}; use ir.mov`);
}
