/** Loads and stores of one register or a pair, general or SIMD&FP. */

import { hex } from "../../../common/hex.ts";
import { type I64, MemOp, Type, type V128 } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { generalName, target } from "../syntax.ts";
import type { Fields, Group, Printer, Row } from "../table.ts";
import { addScaled, EXTEND_NAMES, extended, sized } from "./operands.ts";

/** The `mode` field of the forms with a signed offset. In a pair, `unscaled` is a hint and `unprivileged` is usual. */
enum Indexing {
  unscaled,
  post,
  unprivileged,
  pre,
}

/** What moves between a register and memory. */
interface Transfer {
  /** Log2 of the bytes. */
  readonly scale: number;
  readonly isVector: boolean;
  readonly isLoad: boolean;
  readonly isSigned: boolean;
  /** Whether a general register is an X. */
  readonly is64: boolean;
}

function single({ size, v, opc }: Fields): Transfer {
  const isSigned = !v && opc >= 2;
  const scale = v && opc >= 2 ? 4 : size;
  return { scale, isVector: v === 1, isLoad: isSigned || (opc & 1) === 1, isSigned, is64: size === 3 || opc === 2 };
}

const isSingle = ({ size, v, opc }: Fields): boolean => opc < 2 || (v ? size === 0 : size + opc <= 4);

function pair({ opc, v, l }: Fields): Transfer {
  const scale = 2 + (v ? opc : opc >> 1);
  return { scale, isVector: v === 1, isLoad: l === 1, isSigned: !v && opc === 1, is64: opc !== 0 };
}

const isPair = ({ opc, v, l, mode }: Fields): boolean =>
  opc !== 3 && (v === 1 || opc !== 1 || (l === 1 && mode !== Indexing.unscaled));

const literal = ({ opc, v }: Fields): Transfer => ({
  scale: 2 + (v ? opc : opc & 1),
  isVector: v === 1,
  isLoad: true,
  isSigned: !v && opc === 2,
  is64: opc !== 0,
});

function read(t: Context, { scale, isVector, isSigned, is64 }: Transfer, address: I64, offset: number): I64 | V128 {
  if (isVector) return t.loadVector(scale, address, offset);
  const value = t.load(scale | (isSigned ? MemOp.signed : 0), address, offset);
  return isSigned ? sized(t, is64 ? 1 : 0, value) : value;
}

function setRegister(t: Context, register: number, value: I64 | V128): void {
  if (t.ir.typeOf(value) === Type.i64) t.setX(register, value as I64);
  else t.setV(register, value as V128);
}

function move(t: Context, transfer: Transfer, register: number, address: I64, offset: number): void {
  if (transfer.isLoad) setRegister(t, register, read(t, transfer, address, offset));
  else if (transfer.isVector) t.storeVector(transfer.scale, t.v(register), address, offset);
  else t.store(transfer.scale, t.x(register), address, offset);
}

/** No register changes until the last access has been made, since any may fault. */
function moveIndexed(t: Context, transfer: Transfer, { mode, base, rt, rt2 }: Fields, offset: number): void {
  const writesBack = mode === Indexing.pre || mode === Indexing.post;
  const loadsBase = transfer.isLoad && !transfer.isVector && (rt === base || rt2 === base);
  const address = writesBack && loadsBase ? t.ir.copy(t.xOrSp(base)) : t.xOrSp(base);
  const first = mode === Indexing.post ? 0 : offset;
  const second = first + (1 << transfer.scale);
  if (rt2 === undefined) {
    move(t, transfer, rt, address, first);
  } else if (transfer.isLoad) {
    const value = read(t, transfer, address, first);
    move(t, transfer, rt2, address, second);
    if (rt !== rt2) setRegister(t, rt, value);
  } else {
    move(t, transfer, rt, address, first);
    move(t, transfer, rt2, address, second);
  }
  if (writesBack) t.setXOrSp(base, t.ir.addi(address, offset));
}

function withUnsignedOffset(t: Context, fields: Fields): void {
  const transfer = single(fields);
  move(t, transfer, fields.rt, t.xOrSp(fields.base), fields.imm << transfer.scale);
}

function withRegisterOffset(t: Context, fields: Fields): void {
  const { index, option, s, base, rt } = fields;
  const transfer = single(fields);
  move(t, transfer, rt, addScaled(t, t.xOrSp(base), extended(t, index, option), s * transfer.scale), 0);
}

function movePair(t: Context, fields: Fields): void {
  const transfer = pair(fields);
  moveIndexed(t, transfer, fields, fields.imm << transfer.scale);
}

const nameOf = ({ scale, isVector, is64 }: Transfer, register: number): string =>
  isVector ? "bhsdq"[scale] + register : generalName(register, is64);

/** Such as `ldursh w0`, where `ur` is the stem. */
function head(transfer: Transfer, stem: string, register: number): string {
  const { scale, isVector, isLoad, isSigned } = transfer;
  const suffix = isVector ? "" : isSigned ? `s${"bhw"[scale]}` : ("bh"[scale] ?? "");
  return `${isLoad ? "ld" : "st"}${stem}${suffix} ${nameOf(transfer, register)}`;
}

function addressSyntax(offset: number, mode = Indexing.unscaled): string {
  if (mode === Indexing.post) return `[<base>], #${offset}`;
  return mode === Indexing.pre ? `[<base>, #${offset}]!` : offset ? `[<base>, #${offset}]` : "[<base>]";
}

function registerAddressSyntax({ index, option, s }: Fields, scale: number): string {
  const extend = option === 3 ? (s ? ", lsl" : "") : `, ${EXTEND_NAMES[option]}`;
  return `[<base>, ${generalName(index, (option & 1) === 1)}${extend}${s ? ` #${scale}` : ""}]`;
}

function pairSyntax(fields: Fields): string {
  const { mode, imm, rt2, rt } = fields;
  const transfer = pair(fields);
  const address = addressSyntax(imm << transfer.scale, mode);
  return `${head(transfer, mode === Indexing.unscaled ? "np" : "p", rt)}, ${nameOf(transfer, rt2)}, ${address}`;
}

function prefetchName({ hint }: Fields): string {
  const [kind, level] = [["pld", "pli", "pst"][hint >> 3], ((hint >> 1) & 3) + 1];
  return kind && level < 4 ? `${kind}l${level}${hint & 1 ? "strm" : "keep"}` : `#${hex(hint).replace(/x(.)$/, "x0$1")}`;
}

const prefetch = (pattern: string, syntax: Printer): Row => [pattern, syntax, () => {}];

// biome-ignore format: a row to a line or two
export const loadStoreGroups: readonly Group[] = [
  {
    name: "load-store",
    pattern: ".. 111 . 0",
    operands: { hint: prefetchName },
    rows: () => [
      ["size 111 v 01 opc:2 imm:12 base rt", (f) => `${head(single(f), "r", f.rt)}, ${addressSyntax(f.imm << single(f).scale)}`,
        withUnsignedOffset, { when: isSingle }],
      ["size 111 v 00 opc:2 0 imm:s9 mode:2 base rt",
        (f) => `${head(single(f), ["ur", "r", "tr", "r"][f.mode], f.rt)}, ${addressSyntax(f.imm, f.mode)}`,
        (t, f) => moveIndexed(t, single(f), f, f.imm), { when: (f) => isSingle(f) && !(f.v && f.mode === Indexing.unprivileged) }],
      ["size 111 v 00 opc:2 1 index option=.1. s 10 base rt",
        (f) => `${head(single(f), "r", f.rt)}, ${registerAddressSyntax(f, single(f).scale)}`, withRegisterOffset, { when: isSingle }],
      prefetch("11 111 0 01 10 imm:12 base hint:5", (f) => `prfm <hint>, ${addressSyntax(8 * f.imm)}`),
      prefetch("11 111 0 00 10 0 imm:s9 00 base hint:5", (f) => `prfum <hint>, ${addressSyntax(f.imm)}`),
      prefetch("11 111 0 00 10 1 index option=.1. s 10 base hint:5", (f) => `prfm <hint>, ${registerAddressSyntax(f, 3)}`),
    ],
  },
  {
    name: "load-store-pair",
    pattern: ".. 101 . 0",
    rows: () => [["opc:2 101 v 0 mode:2 l imm:s7 rt2 base rt", pairSyntax, movePair, { when: isPair }]],
  },
  {
    name: "load-literal",
    pattern: ".. 011 . 00",
    operands: { hint: prefetchName, label: ({ imm }, pc) => target(pc, 4 * imm) },
    rows: () => [
      ["opc:2 011 v 00 imm:s19 rt", (f) => `${head(literal(f), "r", f.rt)}, <label>`,
        (t, f) => move(t, literal(f), f.rt, t.translation.relative(4 * f.imm), 0), { when: ({ opc }) => opc !== 3 }],
      prefetch("11 011 0 00 imm:s19 hint:5", () => "prfm <hint>, <label>"),
    ],
  },
];
