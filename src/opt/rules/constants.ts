/** Folds the ops whose known bits fall short of a constant. Such ops seldom have only constant inputs, so bigints do. */
import { inputCountOf, outputCountOf } from "../../ir/function.ts";
import { Op } from "../../ir/ops.ts";
import type { Bits } from "../bits.ts";
import type { Site } from "../site.ts";

/** Inputs are signed. The result is cut to the outputs' width, and is undefined if the op is an error. */
type Fold = (inputs: bigint[], width: number) => bigint | undefined;

const unsigned = (value: bigint, width: number): bigint => BigInt.asUintN(width, value);
const pair = (low: bigint, high: bigint, width: number): bigint => (high << BigInt(width)) | unsigned(low, width);
const digits = (value: bigint, width: number): string => unsigned(value, width).toString(2);
const canDivide = (a: bigint, b: bigint, width: number): boolean =>
  b !== 0n && (b !== -1n || a !== -(1n << BigInt(width - 1)));

const folds: Partial<Record<Op, Fold>> = {
  [Op.mul]: ([a, b]) => a * b,
  [Op.muls2]: ([a, b]) => a * b,
  [Op.mulu2]: ([a, b], width) => unsigned(a, width) * unsigned(b, width),
  [Op.mulsh]: ([a, b], width) => (a * b) >> BigInt(width),
  [Op.muluh]: ([a, b], width) => (unsigned(a, width) * unsigned(b, width)) >> BigInt(width),
  [Op.div]: ([a, b], width) => (canDivide(a, b, width) ? a / b : undefined),
  [Op.rem]: ([a, b], width) => (canDivide(a, b, width) ? a % b : undefined),
  [Op.divu]: ([a, b], width) => (b === 0n ? undefined : unsigned(a, width) / unsigned(b, width)),
  [Op.remu]: ([a, b], width) => (b === 0n ? undefined : unsigned(a, width) % unsigned(b, width)),
  [Op.add2]: ([aLow, aHigh, bLow, bHigh], width) => pair(aLow, aHigh, width) + pair(bLow, bHigh, width),
  [Op.sub2]: ([aLow, aHigh, bLow, bHigh], width) => pair(aLow, aHigh, width) - pair(bLow, bHigh, width),
  [Op.clz]: ([a, b], width) => (a === 0n ? b : BigInt(width - digits(a, width).length)),
  [Op.ctz]: ([a, b], width) => (a === 0n ? b : BigInt(digits(a & -a, width).length - 1)),
  [Op.ctpop]: ([a], width) => BigInt(digits(a, width).replaceAll("0", "").length),
};

const toBigInt = ({ oneLow, oneHigh }: Bits): bigint => pair(BigInt(oneLow), BigInt(oneHigh), 32);

const bigImmediate = (site: Site, value: bigint): number =>
  site.immediate(Number(BigInt.asIntN(32, value)), Number(BigInt.asIntN(32, value >> 32n)));

export function foldConstants(site: Site): boolean {
  const header = site.fn.header(site.op);
  const length = inputCountOf(header);
  for (let index = 0; index < length; index++) if (!site.value(index).isConstant) return false;
  const inputs = Array.from({ length }, (_, index) => toBigInt(site.value(index)));
  const result = folds[site.opcode]?.(inputs, site.width);
  if (result === undefined) return false;
  if (outputCountOf(header) === 2) {
    site.insert(Op.mov, site.fn.output(site.op, 1), bigImmediate(site, result >> BigInt(site.width)));
  }
  return site.becomes(Op.mov, bigImmediate(site, result));
}
