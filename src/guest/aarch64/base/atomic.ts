/** Exclusive, ordered and atomic accesses. The IR's atomic ops are full barriers, so they ignore the ordering bits. */
import type { AtomicOperation } from "../../../ir/builder.ts";
import { Barrier, Cond, Element, type I64, MemOp, Type, type V128 } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { Feature } from "../models.ts";
import { exclusiveAddress, exclusiveHigh, exclusiveLow, TAG_BITS } from "../state.ts";
import { generalName } from "../syntax.ts";
import type { Fields, Group, Printer, Row } from "../table.ts";
import { ZR } from "./operands.ts";

const ACQUIRE = Barrier.loadLoad | Barrier.loadStore;
const RELEASE = Barrier.loadStore | Barrier.storeStore;

const addressIn = (t: Context, base: number): I64 => t.untagged(t.xOrSp(base));

const joined = ({ ir: { vector } }: Context, low: I64, high: I64): V128 =>
  vector.insert(Element.e64, vector.fromInt(Type.v128, Element.e64, low), 1, high);

const halves = ({ ir }: Context, both: V128): I64[] => [0, 1].map((lane) => ir.vector.extract(Element.e64, both, lane));

function loadAcquire(t: Context, { size, base, rt }: Fields): void {
  t.setX(rt, t.load(size | MemOp.aligned, t.xOrSp(base)));
  t.ir.mb(ACQUIRE);
}

function storeRelease(t: Context, { size, base, rt }: Fields): void {
  t.ir.mb(RELEASE);
  t.store(size | MemOp.aligned, t.x(rt), t.xOrSp(base));
  // A later load-acquire may not pass it.
  t.ir.mb(Barrier.storeLoad);
}

/** A pair is one access. If that is torn, the store that follows fails. */
function loadExclusive(t: Context, { size, ordered, rt2, base, rt }: Fields): void {
  const { ir } = t;
  const isPair = rt2 !== undefined;
  const isWide = isPair && size === 3;
  if (isWide) {
    const [low, high] = halves(t, ir.qemuLd(Type.v128, addressIn(t, base), MemOp.u128 | MemOp.aligned));
    ir.mov(exclusiveLow, low);
    ir.mov(exclusiveHigh, high);
  } else {
    ir.assign(exclusiveLow, t.load((isPair ? MemOp.u64 : size) | MemOp.aligned, t.xOrSp(base)));
  }
  if (ordered) ir.mb(ACQUIRE);
  ir.assign(exclusiveAddress, marked(t, base));
  t.setX(rt, isPair && !isWide ? ir.ext32u(exclusiveLow) : exclusiveLow);
  if (isPair) t.setX(rt2, isWide ? exclusiveHigh : ir.shri(exclusiveLow, 32));
}

/** An address as the monitor holds it: without its tag, and never 0. */
const marked = (t: Context, base: number): I64 => t.ir.not(t.ir.shli(t.xOrSp(base), TAG_BITS));

/** A compare-and-swap with what was loaded. It misses a value that changed and changed back, as QEMU's does. */
function storeExclusive(t: Context, { size, rs, rt2, base, rt }: Fields): void {
  const { ir } = t;
  const failed = ir.local(Type.i64);
  const done = ir.newLabel();
  ir.movi(failed, 1);
  ir.brcond(Cond.ne, marked(t, base), exclusiveAddress, done);
  const address = addressIn(t, base);
  if (rt2 !== undefined && size === 3) {
    const expected = joined(t, exclusiveLow, exclusiveHigh);
    const [low, high] = halves(t, ir.atomicCmpxchg128(address, expected, joined(t, t.x(rt), t.x(rt2))));
    ir.assign(failed, ir.setcondi(Cond.ne, ir.or(ir.xor(low, exclusiveLow), ir.xor(high, exclusiveHigh)), 0));
  } else {
    const value = rt2 === undefined ? t.x(rt) : ir.concat32(t.x(rt), t.x(rt2));
    const old = ir.atomicCmpxchg(address, exclusiveLow, value, rt2 === undefined ? size : MemOp.u64);
    ir.assign(failed, ir.setcond(Cond.ne, old, exclusiveLow));
  }
  ir.setLabel(done);
  ir.movi(exclusiveAddress, 0);
  t.setX(rs, failed);
}

function cas(t: Context, { size, rs, base, rt }: Fields): void {
  t.setX(rs, t.ir.atomicCmpxchg(addressIn(t, base), t.x(rs), t.x(rt), size));
}

function casp(t: Context, { sf, rs, base, rt }: Fields): void {
  const { ir } = t;
  const address = addressIn(t, base);
  if (sf) {
    const [expected, value] = [rs, rt].map((first) => joined(t, t.x(first), t.x(first + 1)));
    const [low, high] = halves(t, ir.atomicCmpxchg128(address, expected, value));
    t.setX(rs, low);
    t.setX(rs + 1, high);
    return;
  }
  const old = ir.atomicCmpxchg(
    address,
    ir.concat32(t.x(rs), t.x(rs + 1)),
    ir.concat32(t.x(rt), t.x(rt + 1)),
    MemOp.u64,
  );
  t.setX(rs, ir.ext32u(old));
  t.setX(rs + 1, ir.shri(old, 32));
}

/** Where the result is not wanted, the mnemonic begins with `st`. */
function atomic(opcode: string, name: string, operation: AtomicOperation): Row {
  const syntax: Printer = ({ a, rt }) =>
    name === "swp"
      ? "swp<al><bh> <s>, <t>, [<base>]"
      : rt === ZR && !a
        ? `st${name}<al><bh> <s>, [<base>]`
        : `ld${name}<al><bh> <s>, <t>, [<base>]`;
  const semantics = (t: Context, { size, rs, base, rt }: Fields): void =>
    t.setX(rt, t.ir.atomic(operation, addressIn(t, base), name === "clr" ? t.ir.not(t.x(rs)) : t.x(rs), size));
  return [`size 111000 a r 1 rs ${opcode} 00 base rt`, syntax, semantics, { needs: Feature.lse }];
}

const operands: Readonly<Record<string, Printer>> = {
  s: ({ size, rs }) => generalName(rs, size === 3),
  t: ({ size, rt }) => generalName(rt, size === 3),
  t2: ({ size, rt2 }) => generalName(rt2, size === 3),
  "s+1": ({ sf, rs }) => generalName(rs + 1, sf === 1),
  "t+1": ({ sf, rt }) => generalName(rt + 1, sf === 1),
  bh: ({ size }) => "bh"[size] ?? "",
  al: ({ a, r }) => (a ? "a" : "") + (r ? "l" : ""),
  a: ({ ordered }) => (ordered ? "a" : ""),
  l: ({ ordered }) => (ordered ? "l" : ""),
};

// biome-ignore format: a row to a line or two
export const atomicGroups: readonly Group[] = [
  {
    name: "exclusive-ordered",
    pattern: ".. 001000",
    operands,
    rows: () => [
      ["size 001000 000 rs ordered ..... base rt", "st<l>xr<bh> <Ws>, <t>, [<base>]", storeExclusive],
      ["size 001000 010 ..... ordered ..... base rt", "ld<a>xr<bh> <t>, [<base>]", loadExclusive],
      ["size=1. 001000 001 rs ordered rt2 base rt", "st<l>xp <Ws>, <t>, <t2>, [<base>]", storeExclusive],
      ["size=1. 001000 011 ..... ordered rt2 base rt", "ld<a>xp <t>, <t2>, [<base>]", loadExclusive],
      ["size 001000 100 11111 0 11111 base rt", "stllr<bh> <t>, [<base>]", storeRelease, { needs: Feature.lor }],
      ["size 001000 100 11111 1 11111 base rt", "stlr<bh> <t>, [<base>]", storeRelease],
      ["size 001000 110 11111 0 11111 base rt", "ldlar<bh> <t>, [<base>]", loadAcquire, { needs: Feature.lor }],
      ["size 001000 110 11111 1 11111 base rt", "ldar<bh> <t>, [<base>]", loadAcquire],
      ["size 001000 1 a 1 rs r 11111 base rt", "cas<al><bh> <s>, <t>, [<base>]", cas, { needs: Feature.lse }],
      ["0 sf 001000 0 a 1 rs=....0 r 11111 base rt=....0", "casp<al> <Rs>, <s+1>, <Rt>, <t+1>, [<base>]", casp, { needs: Feature.lse }],
    ],
  },
  {
    name: "atomic",
    pattern: ".. 111000 .. 1 ..... .... 00",
    operands,
    rows: () => [
      atomic("0000", "add", "add"),
      atomic("0001", "clr", "and"),
      atomic("0010", "eor", "xor"),
      atomic("0011", "set", "or"),
      atomic("0100", "smax", "smax"),
      atomic("0101", "smin", "smin"),
      atomic("0110", "umax", "umax"),
      atomic("0111", "umin", "umin"),
      atomic("1000", "swp", "xchg"),
      ["size 111000 1 0 1 11111 1100 00 base rt", "ldapr<bh> <t>, [<base>]", loadAcquire, { needs: Feature.lrcpc }],
    ],
  },
];
