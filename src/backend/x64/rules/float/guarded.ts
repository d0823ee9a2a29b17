/** Rules for arithmetic on vectors, and on scalars whose control has options. guards.ts says how they stay exact. */
import { FloatOption } from "../../../../ir/float-control.ts";
import { type FloatFormat, powerOfTwo } from "../../../../ir/softfloat/format.ts";
import { FloatFlag } from "../../../../ir/types.ts";
import { Cc, Enc } from "../../asm/assembler.ts";
import { moveValue } from "../../asm/moves.ts";
import type { Generator } from "../../generator.ts";
import type { Choice, Emit } from "../rule.ts";
import { FloatGuards } from "./guards.ts";
import { type LaneRecipe, type LaneRoutine, X0, X1 } from "./lane-routine.ts";
import { Arithmetic, Bitwise, type Shape, shapeOf } from "./shape.ts";
import { rounding } from "./status.ts";
import { canGuard, has, threeOperand } from "./support.ts";

const { flushToZero, tinyBeforeRounding } = FloatOption;

/** The low digit of a fused opcode on vectors. x86 names the two negated forms the other way round. */
// biome-ignore format: in encoding order
export enum Fused { madd = 8, msub = 10, nmsub = 12, nmadd = 14 }
/** The high digit says which input the result overwrites. */
// biome-ignore format: in encoding order
export enum Overwrites { factor = 0x90, addend = 0xb0 }

export const fusedOpcode = (shape: Shape, kind: Fused, overwrites: Overwrites): number =>
  kind | overwrites | (shape.isPacked ? 0 : 1) | Enc.map0F38 | Enc.p66 | shape.width | shape.length;

/** The square root of the smallest normal number. No product, or fused sum, of numbers this large or zero is tiny. */
const safeFactor = ({ signBit }: FloatFormat): bigint => signBit >> 2n;
/** Numbers this large have no place below the smallest normal one, so no sum of them is tiny. */
const safeTerm = ({ fractionBits }: FloatFormat): bigint => 1n << (fractionBits + (fractionBits > 32n ? 6n : 5n));

interface Operation {
  readonly recipe: LaneRecipe;
  /** Whether a result that is not flushed can be tiny and inexact. */
  readonly mayUnderflow: boolean;
  /** With `flushToZero`, catches all inputs that are denormal or could give a tiny result. */
  guardFlush(guards: FloatGuards, format: FloatFormat, inputs: readonly number[]): void;
  emit(g: Generator, shape: Shape, d: number, inputs: readonly number[]): void;
}

const eachBelow =
  (limit: (format: FloatFormat) => bigint): Operation["guardFlush"] =>
  (guards, format, inputs) => {
    for (const input of new Set(inputs)) guards.below(input, limit(format));
  };

const checksTininess = (g: Generator, { mayUnderflow }: Operation): boolean =>
  mayUnderflow && has(g, tinyBeforeRounding) && !has(g, flushToZero);

function emitGuarded(g: Generator, operation: Operation, d: number, inputs: number[], scratch?: number): void {
  const shape = shapeOf(g);
  const guards = new FloatGuards(g, shape, inputs, scratch);
  if (has(g, flushToZero)) operation.guardFlush(guards, shape.format, inputs);
  guards.overwrite(d);
  operation.emit(g, shape, d, inputs);
  if (checksTininess(g, operation)) guards.nansAndSmallestNormal(d);
  else guards.nans(d);
  guards.finish(d, operation.recipe);
}

/** Vector registers are scarce, so an op gets a scratch one only if its guards use it. */
function guarded(operation: Operation, flushNeedsScratch = false): Choice {
  const count = operation.recipe.nanOrder.length;
  const constraint = Array(count).fill("x").join(", ");
  const lean: Emit = (g, d, a, b, c) => emitGuarded(g, operation, d, [a, b, c].slice(0, count));
  const full: Emit = (g, d, scratch, a, b, c) => emitGuarded(g, operation, d, [a, b, c].slice(0, count), scratch);
  const without = threeOperand(`x = ${constraint}`, lean, rounding);
  const withScratch = threeOperand(`x, &x = ${constraint}`, full, rounding);
  return (g) => {
    if (!canGuard(g)) return undefined;
    const needsScratch =
      shapeOf(g).isPacked || checksTininess(g, operation) || (flushNeedsScratch && has(g, flushToZero));
    return (needsScratch ? withScratch : without)(g);
  };
}

const binary = (opcode: Arithmetic, mayUnderflow: boolean, guardFlush: Operation["guardFlush"]): Operation => ({
  recipe: {
    nanOrder: [0, 1],
    mayBeTiny: true,
    compute: (r) => r.asm.sse3(r.scalar.arithmetic(opcode), X0, X0, r.input(1)),
  },
  mayUnderflow,
  guardFlush,
  emit: (g, shape, d, [a, b]) => g.asm.sse3(shape.arithmetic(opcode), d, a, b),
});

export const guardedSum = (opcode: Arithmetic): Choice => guarded(binary(opcode, false, eachBelow(safeTerm)));
export const guardedProduct: Choice = guarded(binary(Arithmetic.mul, true, eachBelow(safeFactor)));

export const guardedQuotient: Choice = guarded(
  binary(Arithmetic.div, true, (guards, format, [a, b]) => {
    guards.below(a, safeFactor(format));
    guards.below(b, 1n << format.fractionBits);
    // The reciprocal of a safe factor.
    guards.atLeast(b, 2n * powerOfTwo(format, 0) - safeFactor(format));
  }),
  true,
);

export const guardedRoot: Choice = guarded({
  recipe: { nanOrder: [0], compute: (r) => r.asm.sse3(r.scalar.arithmetic(Arithmetic.sqrt), X0, X0, X0) },
  mayUnderflow: false,
  guardFlush: (guards) => guards.denormals(),
  emit: (g, shape, d, [a]) => shape.unary(g, shape.arithmetic(Arithmetic.sqrt), d, a),
});

/** x86 may let infinity times zero pass beside a quiet NaN. With an addend of zero it does not. */
function dropQuietAddend(r: LaneRoutine): void {
  const { infinity, canonicalNaN } = r.scalar.format;
  r.whenInput(2, Cc.ae, canonicalNaN, () => {
    for (const factor of [0, 1]) {
      r.whenInput(factor, Cc.e, infinity, () => r.whenInput(1 - factor, Cc.e, 0n, () => r.replace(2, 0n)));
    }
  });
}

export function guardedFused(kind: Fused): Choice {
  const negatesProduct = kind === Fused.nmsub || kind === Fused.nmadd;
  const negatesAddend = kind === Fused.msub || kind === Fused.nmadd;
  const choice = guarded({
    recipe: {
      nanOrder: [2, 0, 1],
      negated: [...(negatesProduct ? [0] : []), ...(negatesAddend ? [2] : [])],
      mayBeTiny: true,
      prepare: dropQuietAddend,
      compute(r) {
        r.load(X1, 2);
        r.asm.vex(fusedOpcode(r.scalar, kind, Overwrites.factor), X0, X1, r.input(1));
      },
    },
    mayUnderflow: true,
    guardFlush: eachBelow(safeFactor),
    emit(g, shape, d, [a, b, c]) {
      if (d !== c && (d === a || d === b)) {
        g.asm.vex(fusedOpcode(shape, kind, Overwrites.factor), d, c, d === a ? b : a);
      } else {
        if (d !== c) moveValue(g.asm, g.type, d, c);
        g.asm.vex(fusedOpcode(shape, kind, Overwrites.addend), d, a, b);
      }
    },
  });
  return (g) => (g.features.fma ? choice(g) : undefined);
}

/** The NaNs that lose to a number. */
export enum Losers {
  none,
  quiet,
  all,
}

function replaceLosers(r: LaneRoutine, losers: Losers): void {
  const { infinity, canonicalNaN } = r.scalar.format;
  for (const index of [0, 1]) {
    r.whenInput(index, Cc.ae, losers === Losers.quiet ? canonicalNaN : infinity + 1n, () => {
      r.whenInput(index, Cc.b, canonicalNaN, () => r.raise(FloatFlag.invalid));
      r.whenInput(1 - index, Cc.be, infinity, () => r.replace(index, 1 - index));
    });
  }
}

/** x86 gives the second operand when the two are equal, so it is asked both ways round to order the zeros. */
function orderBothWays(
  g: Generator,
  shape: Shape,
  opcode: Arithmetic,
  d: number,
  other: number,
  a: number,
  b: number,
): void {
  const { asm } = g;
  asm.sse3(shape.arithmetic(opcode), other, b, a);
  asm.sse3(shape.arithmetic(opcode), d, a, b);
  asm.sse3(shape.bitwise(opcode === Arithmetic.min ? Bitwise.or : Bitwise.and), d, d, other);
}

export function guardedExtreme(opcode: Arithmetic, losers: Losers): Choice {
  const recipe: LaneRecipe = {
    nanOrder: [0, 1],
    prepare: losers === Losers.none ? undefined : (r) => replaceLosers(r, losers),
    compute(r) {
      const { asm, scalar } = r;
      r.load(X1, 1);
      asm.sse(scalar.bitwise(Bitwise.compareQuiet), X0, X1);
      const isOrdered = asm.skip(Cc.np);
      asm.sse3(scalar.arithmetic(Arithmetic.add), X0, X0, X1);
      const isNan = asm.skip(Cc.always);
      asm.land(isOrdered);
      // As `orderBothWays`, which would need a third register.
      asm.sse3(scalar.arithmetic(opcode), X0, X0, X1);
      asm.sse3(scalar.arithmetic(opcode), X1, X1, r.input(0));
      asm.sse3(scalar.bitwise(opcode === Arithmetic.min ? Bitwise.or : Bitwise.and), X0, X0, X1);
      asm.land(isNan);
    },
  };
  const choice = threeOperand("x, &x = x, x", (g, d, other, a, b) => {
    const shape = shapeOf(g);
    const guards = new FloatGuards(g, shape, [a, b], other);
    guards.denormals();
    guards.nans(a, b);
    orderBothWays(g, shape, opcode, d, other, a, b);
    guards.finish(d, recipe);
  });
  return (g) => (canGuard(g) ? choice(g) : undefined);
}
