/**
 * Moves the check that a global holds a box from where it is read to where it gets its value, if that runs less often.
 * So a loop checks its invariants before it starts. A local keeps the outcome, which is always a box:
 *
 *                                  funbox t, f1
 *                                  fbox   checked, t
 *     loop: funbox s, f1     =>    loop: fextrl s, checked
 */
import { type IrFunction, makeHeader } from "../../../ir/function.ts";
import { Effect, ENTRY_WEIGHT, Op } from "../../../ir/ops.ts";
import { Kind, Type } from "../../../ir/types.ts";

/** The local may need a store and loads, so a check has to save this many. */
const MIN_CHECKS_SAVED = 2.5;

/** The globals that are unboxed much more often than they get a value. */
function chooseGlobals(fn: IrFunction): number[] {
  const checks = new Map<number, number>();
  const writes = new Float64Array(fn.globalCount);
  let weight = ENTRY_WEIGHT;
  let entries = ENTRY_WEIGHT;
  for (let position = 0; position < fn.opCount; position++) {
    const op = fn.order[position];
    const opcode = fn.opcode(op);
    if (opcode === Op.insn_start) continue;
    if (opcode === Op.frequency) weight = fn.constant(op, 0);
    else if (opcode === Op.funbox) checks.set(fn.input(op, 0), (checks.get(fn.input(op, 0)) ?? 0) + weight);
    else if (fn.effectsOf(op) & Effect.writesGlobals) entries += weight;
    if (fn.outputCount(op) === 1 && fn.output(op, 0) < fn.globalCount) writes[fn.output(op, 0)] += weight;
  }
  const pays = ([variable, count]: [number, number]): boolean =>
    fn.kinds[variable] === Kind.global && count > MIN_CHECKS_SAVED * (entries + writes[variable]);
  return [...checks].filter(pays).map(([global]) => global);
}

/** Gives the locals. It takes a function that says how often its ops run. */
export function hoistBoxChecks(fn: IrFunction): number[] {
  if (fn.opcode(fn.order[0]) !== Op.frequency) return [];
  const locals = new Map(chooseGlobals(fn).map((global) => [global, fn.newVariable(Type.f64, Kind.local)]));
  if (locals.size === 0) return [];

  const check = (local: number, global: number): void => {
    const single = fn.newVariable(Type.f32, Kind.temporary);
    fn.emit(makeHeader(Op.funbox, Type.f32, 1, 1), 2, single, global);
    fn.emit(makeHeader(Op.fbox, Type.f64, 1, 1), 2, local, single);
  };
  const [entry] = fn.order;
  fn.rewrite((op) => {
    const opcode = fn.opcode(op);
    if (opcode === Op.funbox && locals.has(fn.input(op, 0))) {
      fn.setHeader(op, makeHeader(Op.fextrl, Type.f32, 1, 1));
      fn.setInput(op, 0, locals.get(fn.input(op, 0)) as number);
    }
    fn.append(op);
    const output = fn.outputCount(op) === 1 ? fn.output(op, 0) : -1;
    if (op === entry || fn.effectsOf(op) & Effect.writesGlobals) locals.forEach(check);
    else if (locals.has(output)) check(locals.get(output) as number, output);
  });
  return [...locals.values()];
}
