/**
 * The checks around a float instruction. x86 differs from the IR's options only in rare cases: which NaN it gives, a
 * result that rounds up to the smallest normal number, and the flags of a flush. A guard sends those to a slow path,
 * which does the whole op again from its inputs: in hot code with a routine of lane-routine.ts, and else in software.
 *
 * A flush must not raise inexact, and a raised flag cannot be taken back. So with `flushToZero` the guards come first,
 * and pass only inputs that cannot give a tiny result.
 */
import { FloatOption } from "../../../../ir/float-control.ts";
import { inPlaceHelper, inPlaceInput } from "../../../../ir/softfloat/helpers.ts";
import type { Type } from "../../../../ir/types.ts";
import type { Jump } from "../../../native/code-writer.ts";
import { Cc } from "../../asm/assembler.ts";
import { loadValue, storeValue } from "../../asm/moves.ts";
import type { Generator } from "../../generator.ts";
import { callLaneRoutine, type LaneRecipe } from "./lane-routine.ts";
import { Bitwise, Predicate, type Shape, Sse } from "./shape.ts";
import { controlOf, has } from "./support.ts";

const NONE = -1;

export class FloatGuards {
  /** The ways to the slow path from before `overwrite`, and from after it. */
  private readonly earlyJumps: Jump[] = [];
  private readonly lateJumps: Jump[] = [];
  private isGuarded = false;
  /** The register that the result overwrites, if its input had to be put by first. */
  private saved = NONE;

  /** `shape` is that of the inputs. `scratch` shares no register with an input; scalar NaN checks need none. */
  constructor(
    private readonly g: Generator,
    private readonly shape: Shape,
    private readonly inputs: readonly number[],
    private readonly scratch = NONE,
  ) {}

  // Before the instruction.

  /** With `flushToZero`, catches the inputs that are denormal. */
  denormals(): void {
    if (!has(this.g, FloatOption.flushToZero)) return;
    for (const input of new Set(this.inputs)) this.below(input, this.shape.smallestNormal);
  }

  /** Catches a magnitude below a power of two, unless it is zero. It may catch a NaN. */
  below(a: number, limit: bigint, shape: Shape = this.shape): void {
    const { g, scratch } = this;
    const { asm } = g;
    const { signBit, infinity } = shape.format;
    if (shape.isPacked) {
      // The sum is the highest integer for zero, and wraps round to the lowest ones for the rest.
      shape.abs(g, scratch, a);
      shape.withConstant(g, shape.isSingle ? Sse.paddd : Sse.paddq, scratch, scratch, signBit - 1n);
      shape.withConstant(g, shape.isSingle ? Sse.pcmpgtd : Sse.pcmpgtq, scratch, scratch, signBit + limit - 2n);
      shape.use(g, -1n, (ones) => asm.sse(Sse.vtestps | shape.length, scratch, ones));
      this.leave(Cc.ae);
      return;
    }

    // If the limit is one bit, a number reaches it when any bit from there up is set.
    const isOneBit = (limit & (limit - 1n)) === 0n;
    if (isOneBit) {
      shape.use(g, infinity & -limit, (mask) => asm.sse(Sse.ptest, a, mask));
    } else {
      shape.abs(g, scratch, a);
      shape.compareWith(g, scratch, limit);
    }
    this.isGuarded = true;
    // This comes before the slow path, which `finish` defers later.
    g.outOfLine(isOneBit ? Cc.e : Cc.b, () => {
      shape.use(g, shape.magnitudeBits, (mask) => asm.sse(Sse.ptest, a, mask));
      this.earlyJumps.push(asm.farJump(Cc.ne));
    }).rejoin();
  }

  /** Catches a magnitude from a limit up. It may catch a NaN. */
  atLeast(a: number, limit: bigint): void {
    const { g, shape, scratch } = this;
    shape.abs(g, scratch, a);
    if (shape.isPacked) {
      shape.compare(g, Predicate.atLeast, scratch, scratch, limit);
      this.leaveIfAny();
    } else {
      shape.compareWith(g, scratch, limit);
      this.leave(Cc.ae);
    }
  }

  /** Call it before overwriting a register that may be an input, if guards are to follow. */
  overwrite(d: number): void {
    this.store((input) => input === d);
    this.saved = d;
  }

  // Before it or after it.

  nans(a: number, b: number = a): void {
    const { g, shape } = this;
    if (shape.isPacked) {
      shape.compare(g, Predicate.unordered, this.scratch, a, b);
      this.leaveIfAny();
    } else {
      g.asm.sse(shape.bitwise(Bitwise.compareQuiet), a, b);
      this.leave(Cc.p);
    }
  }

  /** Catches NaNs, and the one magnitude at which it matters when tininess is judged. */
  nansAndSmallestNormal(d: number): void {
    const { g, shape, scratch } = this;
    shape.abs(g, scratch, d);
    if (shape.isPacked) {
      shape.compare(g, Predicate.equalOrUnordered, scratch, scratch, shape.smallestNormal);
      this.leaveIfAny();
    } else {
      shape.compareWith(g, scratch, shape.smallestNormal);
      this.leave(Cc.e);
    }
  }

  /** Ends the op. The slow path comes back here, with its result in `d`. */
  finish(d: number, recipe?: LaneRecipe): void {
    const { g, shape } = this;
    const { asm, fn } = g;
    const back = asm.position;
    if (!this.isGuarded) return;
    g.defer(() => {
      for (const jump of this.earlyJumps) asm.aim(jump);
      if (this.earlyJumps.length > 0) this.store((input) => input === this.saved);
      for (const jump of this.lateJumps) asm.aim(jump);
      this.store((input) => input !== this.saved);
      const isNative = recipe !== undefined && fn.isHot && callLaneRoutine(g, shape, recipe);
      if (!isNative) g.callPreserving(inPlaceHelper(fn.opcode(g.op), g.type, g.element, controlOf(g)));
      loadValue(asm, fn.types[fn.output(g.op, 0)] as Type, d, g.field(inPlaceInput(0)));
      asm.jump(Cc.always, back);
    });
  }

  private store(isWanted: (input: number) => boolean): void {
    const { g, inputs } = this;
    for (let index = 0; index < inputs.length; index++) {
      if (isWanted(inputs[index])) storeValue(g.asm, this.shape.type, inputs[index], g.field(inPlaceInput(index)));
    }
  }

  private leave(cc: Cc): void {
    this.isGuarded = true;
    (this.saved === NONE ? this.earlyJumps : this.lateJumps).push(this.g.asm.farJump(cc));
  }

  private leaveIfAny(): void {
    this.g.asm.sse(Sse.vtestps | this.shape.length, this.scratch, this.scratch);
    this.leave(Cc.ne);
  }
}
