/**
 * The slow path of a float op in hot code: a routine that does one element at a time, and heeds every option. It keeps
 * programs that compute with NaNs or tiny numbers out of JavaScript. Its operands are where `inPlaceHelper` has them,
 * and it preserves every register.
 */
import { type FloatControl, FloatOption, optionsIn } from "../../../../ir/float-control.ts";
import type { FloatFormat } from "../../../../ir/softfloat/format.ts";
import { inPlaceInput } from "../../../../ir/softfloat/helpers.ts";
import { Header } from "../../../../ir/state.ts";
import { FloatFlag, Type, typeBytes } from "../../../../ir/types.ts";
import { Alu, type Assembler, Cc, Enc, LDMXCSR, Opcode, Shift, STMXCSR } from "../../asm/assembler.ts";
import { loadValue, storeValue } from "../../asm/moves.ts";
import { ENV_REGISTER, Reg } from "../../asm/registers.ts";
import type { Generator } from "../../generator.ts";
import { type Shape, Sse, scalarDouble, scalarSingle } from "./shape.ts";
import { controlOf } from "./support.ts";

/** How to do an op on one element. */
export interface LaneRecipe {
  /** The inputs, in the order in which their NaNs are chosen. With none, x86 propagates as it should. */
  readonly nanOrder: readonly number[];
  /** The inputs that the op negates. */
  readonly negated?: readonly number[];
  readonly mayBeTiny?: boolean;
  /** The result's format, if it is not that of the inputs. */
  result?(input: FloatFormat): FloatFormat;
  /** Changes the inputs, once they are flushed. */
  prepare?(routine: LaneRoutine): void;
  /** Leaves the result in `X0`, which starts with the first input. It may be emitted twice. */
  compute(routine: LaneRoutine): void;
}

const { rax, rcx, rdx, rsi, rsp } = Reg;
const { wide } = Enc;

/** The vector registers that a recipe may use. */
export const X0: number = Reg.xmm0;
export const X1: number = Reg.xmm0 + 1;
const GENERAL = [rax, rcx, rdx, rsi];

/** The frame holds the two vector registers, and then MXCSR at three moments. */
// biome-ignore format: a list of offsets
enum Frame { x0 = 0, x1 = 32, before = 64, after = 68, probe = 72, bytes = 80 }

/** MXCSR with no flag set, rounding toward zero. */
const TRUNCATING = 0x7f80;
const MXCSR_INEXACT = 0x20;

/** Emits a call, and the routine if the function does not have it yet. Gives false if only software can do the op. */
export function callLaneRoutine(g: Generator, shape: Shape, recipe: LaneRecipe): boolean {
  const options = optionsIn(controlOf(g));
  const flushes = options & (FloatOption.flushToZero | FloatOption.flushHalvesToZero);
  if (recipe.mayBeTiny && flushes && !(options & FloatOption.tinyBeforeRounding)) return false;
  g.callRoutine(`${g.fn.header(g.op)} ${options}`, () => new LaneRoutine(g, shape, recipe, options).emit());
  return true;
}

export class LaneRoutine {
  readonly asm: Assembler;
  /** The shape of one input. */
  readonly scalar: Shape;
  private readonly result: FloatFormat;

  constructor(
    readonly g: Generator,
    private readonly shape: Shape,
    private readonly recipe: LaneRecipe,
    private readonly options: FloatControl,
  ) {
    this.asm = g.asm;
    this.scalar = shape.isSingle ? scalarSingle : scalarDouble;
    this.result = recipe.result?.(shape.format) ?? shape.format;
  }

  emit(): void {
    const { asm, g, shape, recipe } = this;
    const widest = g.features.avx2 ? Type.v256 : Type.v128;
    for (const register of GENERAL) asm.push(register);
    asm.aluImmediate(Alu.sub, wide, rsp, Frame.bytes);
    storeValue(asm, widest, X0, asm.at(rsp, Frame.x0));
    storeValue(asm, widest, X1, asm.at(rsp, Frame.x1));

    const step = shape.format.bits / 8;
    asm.movImmediate(rsi, typeBytes[shape.type] - step);
    const loop = asm.position;
    if (this.options & FloatOption.flushToZero) {
      for (let input = 0; input < g.fn.inputCount(g.op); input++) this.flush(input);
    }
    recipe.prepare?.(this);
    this.computeResult();
    this.magnitude(rcx, rax, this.result);
    this.when(Cc.a, rcx, this.result.infinity, () => this.chooseNan(), this.result);
    asm.store(shape.width, this.input(0), rax);
    asm.aluImmediate(Alu.sub, wide, rsi, step);
    asm.jump(Cc.ns, loop);

    loadValue(asm, widest, X0, asm.at(rsp, Frame.x0));
    loadValue(asm, widest, X1, asm.at(rsp, Frame.x1));
    asm.aluImmediate(Alu.add, wide, rsp, Frame.bytes);
    for (const register of GENERAL.toReversed()) asm.pop(register);
    asm.ret();
  }

  // What recipes use.

  /** The address of an input's element. */
  input(index: number): number {
    return this.asm.at(ENV_REGISTER, inPlaceInput(index), rsi);
  }

  load(register: number, index: number): void {
    loadValue(this.asm, this.scalar.type, register, this.input(index));
  }

  /** Runs the body if an input's magnitude stands so to these bits, as unsigned integers. It leaves the input in rdx. */
  whenInput(index: number, cc: Cc, bits: bigint, body: () => void): void {
    this.asm.mov(this.shape.width, rdx, this.input(index));
    this.magnitude(rcx, rdx, this.shape.format);
    this.when(cc, rcx, bits, body);
  }

  /** Replaces an input with another, or with a constant's bits. */
  replace(index: number, by: number | bigint): void {
    const { asm, shape } = this;
    if (typeof by === "number") asm.mov(shape.width, rax, this.input(by));
    else this.withBits(by, (memory) => asm.mov(wide, rax, memory));
    asm.store(shape.width, this.input(index), rax);
  }

  raise(flag: FloatFlag): void {
    this.asm.aluImmediate(Alu.or, 0, this.g.field(Header.floatFlags), flag);
  }

  // The steps.

  private flush(index: number): void {
    const { asm, shape } = this;
    this.whenInput(index, Cc.b, shape.smallestNormal, () =>
      this.when(Cc.ne, rcx, 0n, () => {
        asm.storeImmediate(0, this.g.field(Header.inputDenormal), 1);
        this.combine(Alu.and, rdx, shape.format.signBit);
        asm.store(shape.width, this.input(index), rdx);
      }),
    );
  }

  /** A result is tiny before rounding just when truncating it leaves it below the smallest normal number. */
  private computeResult(): void {
    const { asm, result, options } = this;
    const mxcsr = (transfer: number, place: Frame): void => asm.sse(Opcode.mxcsr, transfer, asm.at(rsp, place));
    const checksTininess = this.recipe.mayBeTiny && options & FloatOption.tinyBeforeRounding;
    const flushes = checksTininess && options & result.flushedBy;
    if (flushes) mxcsr(STMXCSR, Frame.before);
    this.computeInto(rax);
    if (!checksTininess) return;

    const smallestNormal = 1n << result.fractionBits;
    const probe = (): void => {
      mxcsr(STMXCSR, Frame.after);
      asm.storeImmediate(0, asm.at(rsp, Frame.probe), TRUNCATING);
      mxcsr(LDMXCSR, Frame.probe);
      this.computeInto(rdx);
      mxcsr(STMXCSR, Frame.probe);
      mxcsr(LDMXCSR, Frame.after);
      this.magnitude(rdx, rdx, result);
      this.when(Cc.b, rdx, smallestNormal, underflow, result);
    };
    const underflow = (): void => {
      // An exact result underflows only if it is to be flushed, and is not zero already.
      asm.mov(0, rcx, asm.at(rsp, Frame.probe));
      asm.aluImmediate(Alu.and, 0, rcx, MXCSR_INEXACT);
      if (flushes) asm.alu(Alu.or, wide, rcx, rdx);
      const isExact = asm.skip(Cc.e);
      this.raise(FloatFlag.underflow);
      if (flushes) {
        mxcsr(LDMXCSR, Frame.before);
        this.combine(Alu.and, rax, result.signBit);
      }
      asm.land(isExact);
    };
    this.magnitude(rcx, rax, result);
    this.when(Cc.be, rcx, smallestNormal, probe, result);
  }

  private computeInto(register: number): void {
    this.load(X0, 0);
    this.recipe.compute(this);
    this.asm.sse(Sse.movdToGeneral | (this.result.bits === 64 ? wide : 0), X0, register);
  }

  /** The last choice stands, so the inputs are tried from the back: first for any NaN, then for a signalling one. */
  private chooseNan(): void {
    const { asm, recipe, result } = this;
    const propagates = this.options & FloatOption.propagateNan;
    if (propagates && recipe.nanOrder.length === 0) return;
    this.withBits(result.canonicalNaN, (nan) => asm.mov(wide, rax, nan));
    if (!propagates) return;
    const take = (index: number) => (): void => {
      asm.mov(wide, rax, rdx);
      if (recipe.negated?.includes(index)) this.combine(Alu.xor, rax, result.signBit);
    };
    const order = recipe.nanOrder.toReversed();
    for (const index of order) this.whenInput(index, Cc.a, result.infinity, take(index));
    for (const index of order) {
      this.whenInput(index, Cc.a, result.infinity, () => this.when(Cc.b, rcx, result.canonicalNaN, take(index)));
    }
    this.combine(Alu.or, rax, result.canonicalNaN);
  }

  // Magnitudes are kept at the top of a register, with the sign shifted out, so that every format compares alike.

  private magnitude(d: number, bits: number, format: FloatFormat): void {
    this.asm.mov(wide, d, bits);
    this.asm.shift(Shift.shl, wide, d, 65 - format.bits);
  }

  private when(
    cc: Cc,
    magnitude: number,
    bits: bigint,
    body: () => void,
    format: FloatFormat = this.shape.format,
  ): void {
    this.combine(Alu.cmp, magnitude, bits << BigInt(65 - format.bits));
    const otherwise = this.asm.farJump(cc ^ 1);
    body();
    this.asm.aim(otherwise);
  }

  private combine(operation: Alu, register: number, bits: bigint): void {
    this.withBits(bits, (memory) => this.asm.alu(operation, wide, register, memory));
  }

  private withBits(bits: bigint, emit: (memory: number) => void): void {
    scalarDouble.use(this.g, bits, emit);
  }
}
