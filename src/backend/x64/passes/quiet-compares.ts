/**
 * Where an instruction set has no quiet `<`, compilers save the flags, compare, and put the flags back. Touching
 * MXCSR is slow, and only a NaN makes the last step matter. So this gives such a comparison the saved flags as a
 * third input, for its rule to use out of line, and drops the `set_fflags`.
 */
import { type IrFunction, makeHeader, NOP, opOf, typeOf } from "../../../ir/function.ts";
import { Effect, Op } from "../../../ir/ops.ts";

const copiesLowBits: ReadonlySet<Op> = new Set([Op.mov, Op.ext_i32_i64, Op.extu_i32_i64, Op.extrl_i64_i32]);

/** The idiom is short, so there is no need to look further than this many ops. */
const WINDOW = 12;

export function fuseQuietCompares(fn: IrFunction): void {
  for (let position = 0; position < fn.opCount; position++) {
    if (fn.opcode(fn.order[position]) === Op.get_fflags) fuseAfter(fn, position);
  }
}

function fuseAfter(fn: IrFunction, start: number): void {
  const { order } = fn;
  /** The variables that hold the flags as they were at the start. */
  const saved = new Set<number>([fn.output(order[start], 0)]);
  let comparedAt = -1;
  let savedThen: number | undefined;

  for (let position = start + 1; position < Math.min(fn.opCount, start + WINDOW); position++) {
    const op = order[position];
    const opcode = fn.opcode(op);
    if (opcode === Op.set_fflags && savedThen !== undefined && saved.has(fn.input(op, 0))) {
      addInput(fn, comparedAt, savedThen);
      order[position] = NOP;
      return;
    }
    if ((opcode === Op.flt || opcode === Op.fle) && comparedAt < 0) {
      comparedAt = position;
      savedThen = [...saved].at(-1);
    } else if (opcode !== Op.insn_start && fn.effectsOf(op) & (Effect.kept | Effect.readsMemory)) {
      return;
    }

    const isCopy = copiesLowBits.has(opcode) && saved.has(fn.input(op, 0));
    for (let index = fn.outputCount(op) - 1; index >= 0; index--) saved.delete(fn.output(op, index));
    if (isCopy) saved.add(fn.output(op, 0));
  }
}

function addInput(fn: IrFunction, position: number, input: number): void {
  const old = fn.order[position];
  const header = fn.header(old);
  const op = fn.newRecord(makeHeader(opOf(header), typeOf(header), 1, 3), 4);
  fn.words.copyWithin(op + 1, old + 1, old + 4);
  fn.words[op + 4] = input;
  fn.order[position] = op;
}
