/**
 * Lets singles stay in their boxes. A scalar SSE instruction passes on the upper part of one input, so if all its
 * inputs are boxed, then so is its result, and neither `fextrl` before it nor `fbox` after it has anything to do:
 *
 *     funbox s, f1         funbox (boxed) b, f1
 *     fadd   t, s, s   =>  fadd (boxed)  f2, b, b
 *     fbox   f2, t
 *
 * Each single is still copied out of its box, and the allocator drops the copies that nothing reads.
 */
import { type IrFunction, makeHeader } from "../../../ir/function.ts";
import { Effect, Op, signatureOf } from "../../../ir/ops.ts";
import { Kind, Rounding, Type } from "../../../ir/types.ts";
import { boxedForms, boxKeepingForms, plainFormOf } from "./private-ops.ts";

const passFirstBox: readonly Op[] = [Op.fadd, Op.fsub, Op.fmul, Op.fdiv];
const passAddendsBox: readonly Op[] = [Op.fmadd, Op.fmsub, Op.fnmsub, Op.fnmadd];
const passNoBox: readonly Op[] = [Op.feq, Op.flt, Op.fle, Op.ftoi32, Op.ftoi64];

/** Whether a fused op's result takes the place of a factor, and so gets its box from that. */
export const overwritesFactor = (fn: IrFunction, op: number): boolean =>
  fn.output(op, 0) === fn.input(op, 0) || fn.output(op, 0) === fn.input(op, 1);

/** For a private op on singles: false if what is above one of its inputs cannot reach its result. */
export function needsBox(fn: IrFunction, op: number, index: number): boolean {
  const plain = plainFormOf(fn.opcode(op));
  if (passAddendsBox.includes(plain)) return index === 2 || overwritesFactor(fn, op);
  return passFirstBox.includes(plain) ? index === 0 : !passNoBox.includes(plain) || index > 1;
}

/** `boxes` are variables that never hold anything else. */
export function keepSinglesBoxed(fn: IrFunction, boxes: readonly number[]): void {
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

  const holdsBox = (variable: number): boolean => boxedAt[variable] > horizon || boxes.includes(variable);

  /** Only the rules for an op with a bare rounding mode keep boxes. */
  const hasOptions = (op: number): boolean =>
    signatureOf(fn.opcode(op)).constants[0] === "control" && fn.constant(op, 0) > Rounding.dynamic;

  function noteCopy(single: number, box: number): void {
    boxOf[single] = box;
    copiedAt[single] = boxedAt[box];
  }

  function become(op: number, opcode: Op, type: Type = fn.type(op)): void {
    fn.setHeader(op, makeHeader(opcode, type, fn.outputCount(op), fn.inputCount(op)));
  }

  /** Has an op read each single from its box, if it has one and the op can. Gives whether all inputs are now boxes. */
  function boxInputs(op: number, opcode: Op): boolean {
    const form = hasOptions(op) ? undefined : boxedForms.get(opcode);
    let areAllBoxed = true;
    for (let index = fn.inputCount(op) - 1; index >= 0; index--) {
      const input = fn.input(op, index);
      const box = boxOf[input];
      if (holdsBox(box) && boxedAt[box] === copiedAt[input] && (form !== undefined || opcode === Op.fbox)) {
        fn.setInput(op, index, box);
        if (form !== undefined) become(op, form);
      }
      areAllBoxed &&= holdsBox(fn.input(op, index));
    }
    return areAllBoxed;
  }

  /** Has the op write a box, from which its old output is copied in case anything still reads that. */
  function boxOutput(op: number, opcode: Op): void {
    const single = fn.output(op, 0);
    const box = fn.newVariable(Type.f64, Kind.temporary);
    become(op, boxedForms.get(opcode) as Op);
    fn.setOutput(op, 0, box);
    boxedAt[box] = now;
    fn.emit(makeHeader(Op.fextrl, Type.f32, 1, 1), 2, single, box);
    noteCopy(single, box);
  }

  /** If `boxOutput` has only just made the box, has that op write the destination instead. */
  function redirect(box: number, destination: number): boolean {
    if (box < firstNew || boxedAt[box] !== now - 1) return false;
    const [producer, copy] = [fn.order[fn.opCount - 2], fn.order[fn.opCount - 1]];
    fn.setOutput(producer, 0, destination);
    fn.setInput(copy, 0, destination);
    boxedAt[destination] = now;
    noteCopy(fn.output(copy, 0), destination);
    return true;
  }

  fn.rewrite((op) => {
    const opcode = fn.opcode(op);
    const type = fn.type(op);
    if (opcode === Op.nop) return;
    now++;

    const areAllBoxed = boxInputs(op, opcode);
    for (let index = fn.outputCount(op) - 1; index >= 0; index--) {
      boxedAt[fn.output(op, index)] = boxOf[fn.output(op, index)] = 0;
    }
    if (fn.effectsOf(op) & (Effect.joins | Effect.writesGlobals)) horizon = now;

    if (opcode === Op.fbox && areAllBoxed) {
      if (redirect(fn.input(op, 0), fn.output(op, 0))) return;
      become(op, Op.mov, Type.f64);
    }
    fn.append(op);

    if (opcode === Op.fbox || (opcode === Op.mov && areAllBoxed && type === Type.f64)) {
      boxedAt[fn.output(op, 0)] = now;
    } else if ((opcode === Op.fextrl || opcode === Op.funbox) && areAllBoxed) {
      become(op, Op.fextrl, Type.f32);
      noteCopy(fn.output(op, 0), fn.input(op, 0));
    } else if (
      opcode === Op.funbox ||
      (areAllBoxed && type === Type.f32 && boxKeepingForms.has(opcode) && !hasOptions(op))
    ) {
      boxOutput(op, opcode);
    }
  });
}
