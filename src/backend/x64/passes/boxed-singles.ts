/**
 * Lets singles stay in their boxes. A scalar SSE instruction passes on the upper part of one input, so if all its
 * inputs are boxed, then so is its result, and neither `fextrl` before it nor `fbox` after it has anything to do.
 *
 * Afterwards an f32 operand may be an f64 variable, which only this back end's rules understand.
 */
import { type IrFunction, inputCountOf, makeHeader, opOf, outputCountOf, typeOf } from "../../../ir/function.ts";
import { Effect, Op } from "../../../ir/ops.ts";
import { Kind, Type } from "../../../ir/types.ts";

// biome-ignore format: grouped by kind
const keepsBox: ReadonlySet<Op> = new Set([
  Op.fadd, Op.fsub, Op.fmul, Op.fdiv, Op.fsqrt, Op.fmadd, Op.fmsub, Op.fnmsub, Op.fnmadd,
  Op.fmin, Op.fmax, Op.fneg, Op.fabs, Op.fcopysign,
]);

export function keepSinglesBoxed(fn: IrFunction): void {
  const firstNew = fn.variableCount;
  // Each op makes at most one new variable.
  const size = firstNew + fn.opCount;
  /** When each variable was last given a box, or 0 if it has had something else since. */
  const boxedAt = new Int32Array(size);
  /** For a single: the variable that has it in a box, and when that was given it. */
  const boxOf = new Int32Array(size);
  const copiedAt = new Int32Array(size);
  let now = 0;
  /** Nothing from before this time is known. */
  let horizon = 0;

  const holdsBox = (variable: number): boolean => boxedAt[variable] > horizon;

  function noteCopy(single: number, box: number): void {
    boxOf[single] = box;
    copiedAt[single] = boxedAt[box];
  }

  /** Has the op write a box, from which its old output is copied in case anything still reads that. */
  function boxOutput(op: number): void {
    const single = fn.words[op + 1];
    const box = fn.newVariable(Type.f64, Kind.temporary);
    fn.words[op + 1] = box;
    boxedAt[box] = now;
    fn.emit(makeHeader(Op.fextrl, Type.f32, 1, 1), 2, single, box);
    noteCopy(single, box);
  }

  /** If `boxOutput` has only just made the box, has that op write the destination instead. */
  function redirect(box: number, destination: number): boolean {
    const { words, order, opCount } = fn;
    const [producer, copy] = [order[opCount - 2], order[opCount - 1]];
    if (box < firstNew || boxedAt[box] !== now - 1) return false;
    words[producer + 1] = words[copy + 2] = destination;
    boxedAt[destination] = now;
    noteCopy(words[copy + 1], destination);
    return true;
  }

  fn.rewrite((op) => {
    const { words } = fn;
    const header = words[op];
    const opcode = opOf(header);
    if (opcode === Op.nop) return;
    now++;

    const firstInput = op + 1 + outputCountOf(header);
    let areAllBoxed = true;
    for (let at = firstInput + inputCountOf(header) - 1; at >= firstInput; at--) {
      const box = boxOf[words[at]];
      if (holdsBox(box) && boxedAt[box] === copiedAt[words[at]]) words[at] = box;
      areAllBoxed &&= holdsBox(words[at]);
    }
    for (let at = op + 1; at < firstInput; at++) boxedAt[words[at]] = boxOf[words[at]] = 0;
    if (fn.effectsOf(op) & (Effect.joins | Effect.writesGlobals)) horizon = now;

    const output = words[op + 1];
    const input = words[firstInput];
    if (opcode === Op.fbox && areAllBoxed) {
      if (redirect(input, output)) return;
      words[op] = makeHeader(Op.mov, Type.f64, 1, 1);
    }
    fn.append(op);

    if (opcode === Op.fbox || (opcode === Op.mov && areAllBoxed && typeOf(header) === Type.f64)) {
      boxedAt[output] = now;
    } else if ((opcode === Op.fextrl || opcode === Op.funbox) && areAllBoxed) {
      words[op] = makeHeader(Op.fextrl, Type.f32, 1, 1);
      noteCopy(output, input);
    } else if (opcode === Op.funbox || (areAllBoxed && typeOf(header) === Type.f32 && keepsBox.has(opcode))) {
      boxOutput(op);
    }
  });
}
