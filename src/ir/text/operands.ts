/** Reads constant operands. */
import { type FloatControl, FloatOption, withFractionBits } from "../float-control.ts";
import { Barrier, Cond, Element, isVector, MemOp, Rounding, SwapFlags, Type, typeBytes } from "../types.ts";
import { quoted, TextError, type Token } from "./source.ts";
import { swapFlagNames } from "./spelling.ts";

const INTEGER = /^\$?([-+]?)(0x[\da-f]+|0b[01]+|\d+)$/i;
const DECIMAL = /^\$?[-+]?\d+(\.\d*)?(e[-+]?\d+)?$/i;

export const NAME = /^[\p{L}_][\p{L}\p{M}\p{N}_.]*$/u;

export const looksLikeConstant = ({ text }: Token): boolean => /^[-+$\d]/.test(text);

export function expected(what: string, token: Token): TextError {
  const found = token.text === "" ? "nothing" : quoted(token);
  const hint = /\s/.test(token.text) ? "; operands are separated by commas" : "";
  return new TextError(token, `expected ${what}, but found ${found}${hint}`);
}

/** A number that fits in so many bits, as signed or as unsigned. It is given back as signed. */
export function readInteger(token: Token, bits: number): bigint {
  const match = token.text.length <= 300 ? INTEGER.exec(token.text) : null;
  if (!match) throw expected("a number such as $1, $-1 or $0xff", token);
  let value = match[1] === "-" ? -BigInt(match[2]) : BigInt(match[2]);
  // QEMU prints every negative number as 64 unsigned bits.
  if (bits < 64 && value === BigInt.asUintN(64, value)) value = BigInt.asIntN(64, value);
  if (value !== BigInt.asIntN(bits, value) && value !== BigInt.asUintN(bits, value)) {
    throw new TextError(token, `the constant ${quoted(token)} is out of range: it does not fit in ${bits} bits`);
  }
  return BigInt.asIntN(bits, value);
}

/** An offset, a position or a count, which unlike a 32-bit value does not wrap. */
export function readSmallInteger(token: Token): number {
  const value = readInteger(token, 64);
  if (value === BigInt.asIntN(32, value)) return Number(value);
  throw new TextError(token, `the constant ${quoted(token)} is out of range: it does not fit in 32 signed bits`);
}

/** The bits of a value. A float is decimal, or else its bits in hexadecimal. */
export function readValue(token: Token, type: Type): bigint {
  if ((type !== Type.f32 && type !== Type.f64) || !DECIMAL.test(token.text)) {
    return readInteger(token, 8 * typeBytes[type]);
  }
  const value = Number(token.text.replace("$", ""));
  const view = new DataView(new ArrayBuffer(8));
  if (type === Type.f32) view.setFloat32(0, value);
  else view.setFloat64(0, value);
  return type === Type.f32 ? BigInt(view.getInt32(0)) : view.getBigInt64(0);
}

/** A reader for the members of an enum, by name in any letter case. */
function named<Value>(what: string, members: [string, Value][], prefix = /^/): (token: Token) => Value {
  const byName = new Map(members.map(([name, value]) => [name.toLowerCase(), value]));
  return (token) => {
    const value = byName.get(token.text.toLowerCase().replace(prefix, ""));
    if (value === undefined) throw expected(`${what} (${members.map(([name]) => name).join(", ")})`, token);
    return value;
  };
}

const membersOf = (names: object): [string, number][] =>
  Object.entries(names).filter(([, value]) => typeof value === "number");

const readCond: (token: Token) => Cond = named("a condition", membersOf(Cond), /^\$?(tcg_cond_)?/);
export const readElement: (token: Token) => Element = named("an element size", membersOf(Element));
const readRounding: (token: Token) => Rounding = named("a rounding mode", membersOf(Rounding));
export const readVectorType: (token: Token) => Type = named(
  "a vector type",
  membersOf(Type).filter(([, type]) => isVector(type)),
);

const readOption: (token: Token) => FloatOption = named("a float option", membersOf(FloatOption));

function readControl(token: Token): FloatControl {
  const [rounding, ...options] = token.text.split("+").map((text) => ({ ...token, text: text.trim() }));
  return options.reduce<FloatControl>((control, option) => {
    const fraction = /^fraction(\d{1,3})$/i.exec(option.text);
    return fraction ? withFractionBits(control, Number(fraction[1])) : control | readOption(option);
  }, readRounding(rounding));
}

const MEMOP = /^(al\+|un\+)?(?:mo_)?(le|be)?(?:([us])([bwl])|[us]?([qo]))$/;

function readMemOp(token: Token): MemOp {
  const match = MEMOP.exec(token.text.toLowerCase());
  if (!match) throw expected("an access such as ub, sb, leuw, besw, leul, lesl or beq", token);
  const [, alignment, order, sign, narrow, wide] = match;
  const size = "bwlqo".indexOf(narrow ?? wide);
  return (
    (wide === "o" ? MemOp.u128 : size) |
    (sign === "s" ? MemOp.signed : 0) |
    (order === "be" && size > 0 ? MemOp.bigEndian : 0) |
    (alignment === "al+" ? MemOp.aligned : 0)
  );
}

const readSwapFlag = named<SwapFlags>(
  "a flag",
  [["none", SwapFlags.none], ...Object.entries(swapFlagNames)],
  /^(tcg_bswap_)?/,
);

function readSwapFlags(token: Token): SwapFlags {
  if (looksLikeConstant(token)) return readSmallInteger(token);
  const names = token.text.split(/[+|]/).filter((name) => name !== "");
  return names.reduce<SwapFlags>((flags, name) => flags | readSwapFlag({ ...token, text: name.trim() }), 0);
}

/** QEMU's barriers also say acquire or release in bits 4 and 5, which adds nothing to the orders in the low four. */
function readBarrier(token: Token): number {
  const barrier = readSmallInteger(token);
  return barrier >= 0 && barrier < 0x40 ? barrier & Barrier.all : barrier;
}

const constantReaders: Readonly<Record<string, (token: Token) => number>> = {
  cond: readCond,
  memop: readMemOp,
  control: readControl,
  swap: readSwapFlags,
  barrier: readBarrier,
  word: (token) => Number(readInteger(token, 32)),
  pcLow: (token) => Number(BigInt.asIntN(32, readInteger(token, 64))),
  pcHigh: (token) => Number(readInteger(token, 64) >> 32n),
};

/** Any constant operand but a label. `role` is its name in the op table. */
export const readConstant = (role: string, token: Token): number => (constantReaders[role] ?? readSmallInteger)(token);
