/** Applies vector ops over a stretch of CPU state of any length, as QEMU's gvec expanders do. */
import { UsageError } from "../../common/errors.ts";
import type { Builder } from "../builder.ts";
import { Effect } from "../ops.ts";
import { Header } from "../state.ts";
import { Cond, Element, type I64, Kind, type Pointer, Type, typeBytes, type Vector } from "../types.ts";
import type { VectorType } from "../vector-builder.ts";

/** Offsets and lengths are in bytes, and need no alignment. */
export interface Stretch {
  /** Where the result goes. */
  readonly to: number;
  /** Where the inputs are. Each is either at `to` or clear of the result. */
  readonly from?: readonly number[];
  readonly length: number;
  /** The length of the whole register at `to`. What lies past `length` is zeroed. */
  readonly registerLength?: number;
  /** What the offsets count from, if not `env`. */
  readonly base?: Pointer;
}

/** Emits the ops for one piece of the stretch, with no branch among them. It is called for each size of piece. */
export type Kernel = (inputs: Vector[], type: VectorType) => Vector;

const WIDEST = typeBytes[Type.v256];
/** A stretch longer than this becomes a loop. */
const MAX_UNROLLED = 8 * WIDEST;

/** @internal */
export function mapStretch(ir: Builder, stretch: Stretch, kernel: Kernel): void {
  const { to, from = [], length, registerLength = length, base = ir.env } = stretch;
  check(ir, stretch);
  cover(ir, base, to, from, length, kernel);
  cover(ir, base, to + length, [], registerLength - length, (_, type) => ir.vector.dupi(type, Element.e64, 0));
}

function check({ fn, env }: Builder, { to, from = [], length, registerLength = length, base = env }: Stretch): void {
  if (!Number.isInteger(length) || length < 0) throw new UsageError(`length must be a whole number, not ${length}`);
  if (!Number.isInteger(registerLength) || registerLength < length) {
    throw new UsageError(`registerLength must be a whole number of at least ${length}, not ${registerLength}`);
  }
  for (const [index, start] of [to, ...from].entries()) {
    const size = index === 0 ? registerLength : length;
    const fault = (what: string): Error => new UsageError(`the ${size} bytes at offset ${start} ${what}`);
    const overlaps = (other: number, bytes: number): boolean =>
      Math.max(start, other) < Math.min(start + size, other + bytes);

    if ((start | 0) !== start || start + size >= 2 ** 31) throw fault("are out of reach of a 32-bit offset");
    if (start !== to && overlaps(to, length)) throw fault(`partly overlap the result at ${to}`);
    if (base !== env) continue;
    if (start < Header.end || start + size > fn.layout.end) throw fault("are not all in the CPU state");
    const global = fn.layout.globals.slice(1).find(({ offset, type }) => overlaps(offset, typeBytes[type]));
    if (global) throw fault(`overlap the global ${global.name}`);
  }
}

function cover(ir: Builder, base: Pointer, to: number, from: readonly number[], length: number, kernel: Kernel): void {
  const piece = (type: VectorType, pointer: Pointer, at: number): void => {
    const inputs = from.map((offset) => ir.ld(type, pointer, offset + at));
    ir.st(kernel(inputs, type), pointer, to + at);
  };

  let done = 0;
  if (length > MAX_UNROLLED) {
    done = length - (length % WIDEST);
    keepTemporaries(ir);
    const [cursor, end, again] = [ir.localPointer(), ir.localPointer(), ir.newLabel()];
    ir.mov(cursor, base);
    ir.assign(end, ir.addi(base, done));
    ir.setLabel(again);
    piece(Type.v256, cursor, 0);
    ir.assign(cursor, ir.addi(cursor, WIDEST));
    ir.brcond(Cond.ne, cursor, end, again);
  }
  for (const type of [Type.v256, Type.v128, Type.v64] as const) {
    for (; done + typeBytes[type] <= length; done += typeBytes[type]) piece(type, base, done);
  }
  if (done === length) return;

  // The last few bytes are computed as a v64, and reach memory through a spare word, so that nothing else is touched.
  const inputs = from.map((offset) =>
    ir.vector.dup(Type.v64, Element.e64, gather(ir, base, offset + done, length - done)),
  );
  ir.st(kernel(inputs, Type.v64), ir.env, Header.value);
  for (let byte = 0; done + byte < length; byte++) {
    ir.st8(ir.ld8u(Type.i32, ir.env, Header.value + byte), base, to + done + byte);
  }
}

function gather(ir: Builder, base: Pointer, offset: number, bytes: number): I64 {
  let word = ir.ld8u(Type.i64, base, offset);
  for (let byte = 1; byte < bytes; byte++)
    word = ir.or(word, ir.shli(ir.ld8u(Type.i64, base, offset + byte), 8 * byte));
  return word;
}

/** A loop ends the basic block, which the caller must not notice: so the block's temporaries become locals. */
function keepTemporaries({ fn }: Builder): void {
  for (let index = fn.opCount - 1; index >= 0; index--) {
    const op = fn.order[index];
    if (fn.effectsOf(op) & (Effect.joins | Effect.ends)) return;
    for (let output = 0; output < fn.outputCount(op); output++) {
      const variable = fn.output(op, output);
      if (fn.kinds[variable] === Kind.temporary) fn.kinds[variable] = Kind.local;
    }
  }
}
