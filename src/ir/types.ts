/** The vocabulary of the IR: types, variable handles and the constant operands that ops take. */

export enum Type {
  i32,
  i64,
  f32,
  f64,
  v64,
  v128,
  v256,
  /** For users, who need not know which integer type a back end has for it. No op has this type. */
  pointer,
}

export const typeBytes: readonly number[] = [4, 8, 4, 8, 8, 16, 32];

export const isInteger = (type: Type): boolean => type === Type.i32 || type === Type.i64;
export const isFloat = (type: Type): boolean => type === Type.f32 || type === Type.f64;
export const isVector = (type: Type): boolean => type === Type.v64 || type === Type.v128 || type === Type.v256;

/** The vector that is half as long as a v128 or a v256. */
export const halfOf = (type: Type): Type => (type === Type.v256 ? Type.v128 : Type.v64);

/** The size of a vector's elements, as log2 of their bytes. */
export enum Element {
  e8,
  e16,
  e32,
  e64,
}

declare const brand: unique symbol;
type Handle<Name> = number & { readonly [brand]: Name };

// A variable is a small integer, though users get an object in its place (checked/handles.ts).
// The brand makes mixing types a compile-time error.
export type I32 = Handle<"i32">;
export type I64 = Handle<"i64">;
export type F32 = Handle<"f32">;
export type F64 = Handle<"f64">;
export type V64 = Handle<"v64">;
export type V128 = Handle<"v128">;
export type V256 = Handle<"v256">;
/** A host address: an i32 or an i64 underneath, as the back end's word is. */
export type Pointer = Handle<"pointer">;
export type Label = Handle<"label">;

export type Int = I32 | I64 | Pointer;
export type Float = F32 | F64;
export type Vector = V64 | V128 | V256;
export type Variable = Int | Float | Vector;

export type VariableOf<T extends Type> = [I32, I64, F32, F64, V64, V128, V256, Pointer][T];

/** An integer constant. It is cut to the width of the op, so -1 is all ones. */
export type Immediate = number | bigint;

/** How long a variable lives, and where. */
export enum Kind {
  /** Lives in one host register for ever, and is only read. */
  fixed,
  /** Lives in the CPU state, across functions. */
  global,
  /** Lives for one function. */
  local,
  /** Lives for one basic block. Inside the pipeline it also survives a conditional branch that is not taken. */
  temporary,
  constant,
}

/** Each condition is next to its opposite, so that the low bit inverts it. */
export enum Cond {
  eq,
  ne,
  lt,
  ge,
  le,
  gt,
  ltu,
  geu,
  leu,
  gtu,
  /** `(a & b) == 0` */
  tsteq,
  tstne,
}

/** Whether a condition compares `a & b` with zero. */
export const isTest = (cond: Cond): boolean => cond >= Cond.tsteq;

/** Whether a condition is the opposite of `eq`, `lt`, `le`, `ltu`, `leu` or `tsteq`. */
export const isInverted = (cond: Cond): boolean => (cond & 1) !== 0;

/** The condition that holds just when this one does not. */
export const invertCond = (cond: Cond): Cond => cond ^ 1;

// biome-ignore format: rows mirror the enum
const swapped: readonly Cond[] = [
  Cond.eq, Cond.ne,
  Cond.gt, Cond.le, Cond.ge, Cond.lt,
  Cond.gtu, Cond.leu, Cond.geu, Cond.ltu,
  Cond.tsteq, Cond.tstne,
];

/** The condition that gives the same answer with the operands exchanged. */
export const swapCond = (cond: Cond): Cond => swapped[cond];

/** How a guest memory access is made: one size, or-ed with any of the flags. */
export enum MemOp {
  u8 = 0,
  u16 = 1,
  u32 = 2,
  u64 = 3,
  s8 = 4,
  s16 = 5,
  s32 = 6,
  signed = s8,
  bigEndian = 8,
  /** An address that is no multiple of the size faults. */
  aligned = 16,
  /** A size, for a v128. */
  u128 = 35,
}

export const accessSizeLog2 = (memop: MemOp): number => (memop & 3) + (memop >> 5);
export const accessBytes = (memop: MemOp): number => 1 << ((memop & 3) + (memop >> 5));

/** What `bswap16` and `bswap32` may assume of the bits above the swapped ones, and what they leave there. */
export enum SwapFlags {
  none = 0,
  inputZero = 1,
  outputZero = 2,
  outputSigned = 4,
}

/** The orders that `mb` enforces: `storeLoad` keeps earlier stores before later loads. */
export enum Barrier {
  loadLoad = 1,
  storeLoad = 2,
  loadStore = 4,
  storeStore = 8,
  all = 15,
}

export enum Rounding {
  nearestEven,
  towardZero,
  down,
  up,
  nearestAway,
  /** Toward zero, with the last bit set if that lost anything. A second rounding to fewer bits is then right. */
  odd,
  /** The CPU's current mode, which is one of the first four. */
  dynamic = 7,
}

/** IEEE 754's exceptions. Float ops or them into the CPU's sticky flags. */
export enum FloatFlag {
  inexact = 1,
  underflow = 2,
  overflow = 4,
  divideByZero = 8,
  invalid = 16,
}
