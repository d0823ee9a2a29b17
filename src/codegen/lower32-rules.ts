/** How each i64 op is made of i32 ops. */
import { makeHeader } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import { accessSizeLog2, Cond, Element, isInteger, MemOp, SwapFlags, Type } from "../ir/types.ts";
import type { Half, Lowering } from "./lower32.ts";

/** `d` is the op's output, if it has one. A rule that returns false has emitted nothing, and the op is kept. */
type Rule = (l: Lowering, type: Type, d: Half) => boolean;

/** A rule for all the op's i64 forms. */
const wide =
  (lower: (l: Lowering, d: Half) => void): Rule =>
  (l, type, d) => {
    if (type === Type.i64) lower(l, d);
    return type === Type.i64;
  };

/** A rule for an op that has only one form. */
const always =
  (lower: (l: Lowering, d: Half) => void): Rule =>
  (l, _type, d) => {
    lower(l, d);
    return true;
  };

function setBoth(l: Lowering, d: Half, low: number, high: number): void {
  l.set(d, low);
  l.set(d + 1, high);
}

/** Fills the high half from the low one. */
function extend(l: Lowering, d: Half, low: number, isSigned: boolean): void {
  if (isSigned) l.binary(Op.sar, l.write(d + 1), low, l.constant(31));
  else l.set(d + 1, l.constant(0));
}

const extension = (isSigned: boolean): Rule =>
  always((l, d) => {
    const low = l.low(0);
    l.set(d, low);
    extend(l, d, low, isSigned);
  });

/** An op that treats the halves apart. A mask often leaves one of them alone, or clears it. */
const bitwise = (op: Op, neutral: number): Rule => {
  const half = (l: Lowering, d: Half, a: number, b: number): void => {
    if (l.isValue(b, neutral)) l.set(d, a);
    else if (l.isValue(a, neutral) || (op === Op.and && l.isValue(b, 0))) l.set(d, b);
    else l.binary(op, l.write(d), a, b);
  };
  return wide((l, d) => {
    half(l, d, l.low(0), l.low(1));
    half(l, d + 1, l.high(0), l.high(1));
  });
};

function doubleWidth(l: Lowering, op: Op, d: Half, aLow: number, aHigh: number, bLow: number, bHigh: number): void {
  if (l.isValue(bLow, 0) && l.isValue(bHigh, 0)) setBoth(l, d, aLow, aHigh);
  else if (op === Op.add2 && l.isValue(aLow, 0) && l.isValue(aHigh, 0)) setBoth(l, d, bLow, bHigh);
  else l.emit(op, 2, 4, l.write(d), l.write(d + 1), aLow, aHigh, bLow, bHigh);
}

/** The full product of the low halves, plus each low half times the other's high half. */
const multiply = wide((l, d) => {
  const [aLow, bLow] = [l.low(0), l.low(1)];
  const product = (a: number, b: number): number[] => (l.isValue(b, 0) ? [] : [l.binary(Op.mul, l.temporary(), a, b)]);
  const terms = [...product(aLow, l.high(1)), ...product(bLow, l.high(0))];
  const carry = terms.length === 0 ? l.write(d + 1) : l.temporary();
  l.emit(Op.mulu2, 2, 2, l.write(d), carry, aLow, bLow);
  if (terms.length === 2) terms[0] = l.binary(Op.add, l.temporary(), terms[0], terms[1]);
  if (terms.length > 0) l.binary(Op.add, l.write(d + 1), carry, terms[0]);
});

/** A shift by a constant of 32 or more reads only one half. */
const shift =
  (op: Op): Rule =>
  (l, type, d) => {
    if (type !== Type.i64 || !l.fn.isConstant(l.low(1)) || !(l.fn.lows[l.low(1)] & 32)) return false;
    const count = l.fn.lows[l.low(1)] & 31;
    const from = op === Op.shl ? l.low(0) : l.high(0);
    const to = op === Op.shl ? d + 1 : d;
    if (count === 0) l.set(to, from);
    else l.binary(op, l.write(to), from, l.constant(count));
    if (op === Op.shl) l.set(d, l.constant(0));
    else extend(l, d, from, op === Op.sar);
    return true;
  };

/** The count runs on into the far half only if the near one is zero. */
const countZeros = (op: Op): Rule =>
  wide((l, d) => {
    const [near, far] = op === Op.clz ? [l.high(0), l.low(0)] : [l.low(0), l.high(0)];
    const [fallbackLow, fallbackHigh] = [l.low(1), l.high(1)];
    const any = l.binary(Op.or, l.temporary(), near, far);
    const inFar = l.binary(op, l.temporary(), far, l.binary(Op.sub, l.temporary(), fallbackLow, l.constant(32)));
    l.binary(op, l.write(d), near, l.binary(Op.add, l.temporary(), inFar, l.constant(32)));
    l.emit(Op.movcond, 1, 4, l.write(d + 1), any, l.constant(0), l.constant(0), fallbackHigh, Cond.ne);
  });

function unary(l: Lowering, op: Op, a: number): number {
  const result = l.temporary();
  l.emit(op, 1, 1, result, a);
  return result;
}

/** Emits the op's comparison, whose inputs are its first two. The result is 0 or 1, and goes to `d` if that is given. */
function compare(l: Lowering, d?: Half): number {
  const [aLow, aHigh, bLow, bHigh] = [l.low(0), l.high(0), l.low(1), l.high(1)];
  const result = d === undefined ? l.temporary() : l.write(d);
  l.emit(Op.setcond2, 1, 4, result, aLow, aHigh, bLow, bHigh, l.operand(0));
  return result;
}

const movcond = wide((l, d) => {
  const holds = compare(l);
  const choose = (half: Half, then: number, otherwise: number): void =>
    l.emit(Op.movcond, 1, 4, l.write(half), holds, l.constant(0), then, otherwise, Cond.ne);
  choose(d, l.low(2), l.low(3));
  choose(d + 1, l.high(2), l.high(3));
});

const narrowLoad = (op: Op, isSigned: boolean): Rule =>
  wide((l, d) => {
    const base = l.low(0);
    const low = l.write(d);
    l.emit(op, 1, 1, low, base, l.operand(0));
    extend(l, d, low, isSigned);
  });

const narrowStore = (op: Op): Rule => wide((l) => l.emit(op, 0, 2, l.low(0), l.low(1), l.operand(0)));

/** A guest access keeps the type i64 only if it moves 64 bits. */
const guestLoad: Rule = (l, type, d) => {
  const memop = l.operand(0);
  if (type !== Type.i64 || accessSizeLog2(memop) === MemOp.u64) return false;
  const [addressLow, addressHigh] = [l.low(0), l.high(0)];
  const low = l.write(d);
  l.emit(Op.qemu_ld, 1, 2, low, addressLow, addressHigh, memop, l.operand(1), l.operand(2));
  extend(l, d, low, (memop & MemOp.signed) !== 0);
  return true;
};

const guestStore: Rule = (l) => {
  const size = accessSizeLog2(l.operand(0));
  if (size === MemOp.u64) return false;
  const op = size === MemOp.u8 ? Op.qemu_st8 : Op.qemu_st;
  l.emit(op, 0, 3, l.low(0), l.low(1), l.high(1), l.operand(0), l.operand(1), l.operand(2));
  return true;
};

const duplicate: Rule = (l, type, d) => {
  const element = l.source.element(l.op);
  const isWide = l.source.types[l.source.input(l.op, 0)] === Type.i64;
  if (element !== Element.e64) {
    const value = l.low(0);
    l.fn.emit(makeHeader(Op.dup_vec, type, 1, 1, element), 2, l.write(d), value);
  } else {
    const [low, high] = [l.low(0), isWide ? l.high(0) : l.constant(0)];
    l.fn.emit(makeHeader(Op.dup2_vec, type, 1, 2, element), 3, l.write(d), low, high);
  }
  return true;
};

const dropped = always(() => {});

export const loweringRules: Readonly<Partial<Record<Op, Rule>>> = {
  [Op.nop]: dropped,
  [Op.discard]: dropped,
  [Op.mov]: (l, type, d) => {
    l.set(d, l.low(0));
    if (type === Type.i64) l.set(d + 1, l.high(0));
    return true;
  },

  [Op.add]: wide((l, d) => doubleWidth(l, Op.add2, d, l.low(0), l.high(0), l.low(1), l.high(1))),
  [Op.sub]: wide((l, d) => doubleWidth(l, Op.sub2, d, l.low(0), l.high(0), l.low(1), l.high(1))),
  [Op.neg]: wide((l, d) => doubleWidth(l, Op.sub2, d, l.constant(0), l.constant(0), l.low(0), l.high(0))),
  [Op.mul]: multiply,
  [Op.and]: bitwise(Op.and, -1),
  [Op.or]: bitwise(Op.or, 0),
  [Op.xor]: bitwise(Op.xor, 0),
  [Op.shl]: shift(Op.shl),
  [Op.shr]: shift(Op.shr),
  [Op.sar]: shift(Op.sar),

  [Op.clz]: countZeros(Op.clz),
  [Op.ctz]: countZeros(Op.ctz),
  [Op.ctpop]: wide((l, d) => {
    const [low, high] = [unary(l, Op.ctpop, l.low(0)), unary(l, Op.ctpop, l.high(0))];
    setBoth(l, d, l.binary(Op.add, l.temporary(), low, high), l.constant(0));
  }),
  [Op.bswap32]: wide((l, d) => {
    const low = unary(l, Op.bswap32, l.low(0));
    l.set(d, low);
    extend(l, d, low, (l.operand(0) & SwapFlags.outputSigned) !== 0);
  }),
  [Op.bswap64]: wide((l, d) => setBoth(l, d, unary(l, Op.bswap32, l.high(0)), unary(l, Op.bswap32, l.low(0)))),

  [Op.ext32s]: extension(true),
  [Op.ext32u]: extension(false),
  [Op.ext_i32_i64]: extension(true),
  [Op.extu_i32_i64]: extension(false),
  [Op.extrl_i64_i32]: always((l, d) => l.set(d, l.low(0))),
  [Op.extrh_i64_i32]: always((l, d) => l.set(d, l.high(0))),
  [Op.concat_i32_i64]: always((l, d) => setBoth(l, d, l.low(0), l.low(1))),

  [Op.brcond]: wide((l) =>
    l.emit(Op.brcond2, 0, 4, l.low(0), l.high(0), l.low(1), l.high(1), l.operand(0), l.operand(1)),
  ),
  [Op.setcond]: wide((l, d) => extend(l, d, compare(l, d), false)),
  [Op.movcond]: movcond,

  [Op.ld]: wide((l, d) => {
    const base = l.low(0);
    l.emit(Op.ld, 1, 1, l.write(d), base, l.operand(0));
    l.emit(Op.ld, 1, 1, l.write(d + 1), base, (l.operand(0) + 4) | 0);
  }),
  [Op.ld8s]: narrowLoad(Op.ld8s, true),
  [Op.ld8u]: narrowLoad(Op.ld8u, false),
  [Op.ld16s]: narrowLoad(Op.ld16s, true),
  [Op.ld16u]: narrowLoad(Op.ld16u, false),
  [Op.ld32s]: narrowLoad(Op.ld, true),
  [Op.ld32u]: narrowLoad(Op.ld, false),
  [Op.st]: wide((l) => {
    l.emit(Op.st, 0, 2, l.low(0), l.low(1), l.operand(0));
    l.emit(Op.st, 0, 2, l.high(0), l.low(1), (l.operand(0) + 4) | 0);
  }),
  [Op.st8]: narrowStore(Op.st8),
  [Op.st16]: narrowStore(Op.st16),
  [Op.st32]: narrowStore(Op.st),

  [Op.qemu_ld]: guestLoad,
  [Op.qemu_st]: (l, type, d) => isInteger(type) && guestStore(l, type, d),
  [Op.dup_vec]: duplicate,
  [Op.dupi_vec]: duplicate,
};
