/** The x86-64 part of the generator: what its rules share, and the instructions that the allocator asks for. */
import { type CallingConvention, isRegister, type RegisterFile, variableOf } from "../../codegen/target.ts";
import { lazy } from "../../common/lazy.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Supports } from "../../ir/expand/expansion.ts";
import type { Helper } from "../../ir/helper.ts";
import { isInteger, isVector, Type } from "../../ir/types.ts";
import { Exit } from "../backend.ts";
import { Field } from "../native/cpu-fields.ts";
import { type GeneratorContext, NativeGenerator } from "../native/generator.ts";
import type { CodeFinder, Stitching } from "../native/host.ts";
import { Relocation } from "../native/relocations.ts";
import type { RuleTable } from "../native/rule.ts";
import { Alu, Assembler, Cc, Enc, Opcode } from "./asm/assembler.ts";
import { ConstantPool } from "./asm/constant-pool.ts";
import { type Features, featureNames, TEMPLATE_FEATURES } from "./asm/features.ts";
import { loadValue, moveValue, storeValue } from "./asm/moves.ts";
import { conventions, ENV_REGISTER, Reg } from "./asm/registers.ts";
import { Jumps } from "./jumps.ts";
import { Lowering } from "./lowering.ts";
import { rules } from "./rules/index.ts";
import { ResultFlags } from "./rules/result-flags.ts";
import { loadWords } from "./rules/vector/support.ts";
import { emitStubs, type Stubs } from "./stubs/entry.ts";

/** A smaller frame cannot run past the stack's reserve, so only a helper, which may recurse, has to check it. */
const UNCHECKED_FRAME_BYTES = 4096;

export class Generator extends NativeGenerator<Assembler> {
  readonly featureKey: string;
  readonly jumps = new Jumps(this);
  readonly pool = new ConstantPool(this.asm);
  readonly flags = new ResultFlags(this.asm);
  stubs!: Stubs;
  /** `Enc.wide` if the op being emitted is an i64, and otherwise 0. */
  width = 0;

  private readonly deferred: (() => void)[] = [];
  private lowering: Lowering | undefined;
  private readonly routines = new Map<string, number>();

  constructor(
    context: GeneratorContext,
    registers: RegisterFile,
    readonly features: Features,
  ) {
    super(context, new Assembler(context.buffer.bytes, features.avx), registers);
    this.featureKey = featureNames.filter((name) => features[name]).join();
  }

  protected get rules(): RuleTable<Generator> {
    return lazy(rules);
  }

  emitEntryStubs(search: CodeFinder, stitching?: Stitching): Stubs {
    const { asm, layout, jumpCache, fixed, pinned } = this;
    this.stubs = emitStubs({ asm, layout, fixed, pinned, search, stitching, jumpCache });
    return this.stubs;
  }

  get templateKey(): string | undefined {
    const canRun = TEMPLATE_FEATURES.every((name) => this.features[name]);
    return canRun ? [this.jumpCache, ...Object.values(this.stubs)].join() : undefined;
  }

  lower(ir: Builder, supports: Supports): void {
    this.lowering ??= new (lazy(Lowering))(this);
    this.lowering.run(ir, supports);
  }

  protected beginFunction(): void {
    this.jumps.reset();
    this.flags.forget();
  }

  protected emitOutOfLine(): void {
    this.jumps.emitPaths();
    if (this.deferred.length === 0) return;
    for (const emit of this.deferred) emit();
    this.deferred.length = 0;
    if (this.routines.size > 0) this.routines.clear();
  }

  protected emitConstants(): void {
    this.pool.emit();
  }

  protected override focus(op: number): void {
    super.focus(op);
    this.width = this.type === Type.i64 ? Enc.wide : 0;
  }

  // What rules use.

  /** A register or memory operand, as the assembler takes it. */
  rm(operand: number): number {
    if (isRegister(operand)) return operand;
    const { state } = this.allocator;
    return this.asm.at(state.baseOf(variableOf(operand)), state.offsetOf(variableOf(operand)));
  }

  field(offset: number): number {
    return this.asm.at(ENV_REGISTER, offset);
  }

  /** Emits code for this op after the function. */
  defer(emit: () => void): void {
    const { op, instruction } = this;
    this.deferred.push(() => {
      this.focus(op);
      this.instruction = instruction;
      emit();
    });
  }

  /** Calls a routine that is placed after the function, once for each key. Only deferred code may call one. */
  callRoutine(key: string, emit: () => void): void {
    const { asm, routines } = this;
    const call = asm.farCall();
    this.defer(() => {
      const known = routines.get(key);
      asm.aim(call, known ?? asm.position);
      if (known !== undefined) return;
      routines.set(key, asm.position);
      emit();
    });
  }

  /** On a condition, runs code that is placed after the function, and comes back to where `rejoin` is called. */
  outOfLine(cc: Cc, emit: () => void): { rejoin(): void } {
    const { asm } = this;
    const jump = asm.farJump(cc);
    let back = -1;
    this.defer(() => {
      asm.aim(jump);
      emit();
      if (back >= 0) asm.jump(Cc.always, back);
    });
    return {
      rejoin: () => {
        back = asm.position;
      },
    };
  }

  /** On a condition, leaves generated code with no promise about the globals. */
  failIf(cc: Cc, exit: Exit): void {
    this.outOfLine(cc, () => {
      this.asm.movImmediate(Reg.rax, exit);
      this.asm.jump(Cc.always, this.stubs.abandon);
    });
  }

  /** Puts the constant operand of an `exit_tb` in rax. */
  loadExitValue(low: number, high: number): void {
    this.asm.movImmediate(Reg.rax, low, high);
    if (high === 0) this.asm.relocate(Relocation.exitValue, low);
  }

  suspend(details: number, displacement = 0): void {
    this.asm.call(this.stubs.suspend);
    this.site(details, displacement);
  }

  // What the allocator uses.

  conventionOf({ target }: Helper): CallingConvention {
    if (target.kind !== "native") return conventions[target.kind];
    const convention = conventions[target.convention];
    return target.floats ? { ...convention, argumentRegisters: [] } : convention;
  }

  move(type: Type, to: number, from: number): void {
    const start = this.asm.position;
    moveValue(this.asm, type, to, from);
    this.flags.survive(start, to);
  }

  loadConstant(type: Type, to: number, low: number, high: number): void {
    const { asm } = this;
    const isZero = low === 0 && high === 0;
    if (isVector(type)) {
      lazy(loadWords)(this, type, to, [low, high]);
    } else if (!isInteger(type)) {
      if (isZero) asm.sse3(Opcode.xorps, to, to, to);
      else this.pool.use([low, high], (constant) => loadValue(asm, type, to, constant));
    } else if (isZero) {
      asm.alu(Alu.xor, 0, to, to);
    } else {
      asm.movImmediate(to, low, type === Type.i32 ? 0 : high);
    }
  }

  load(type: Type, to: number, base: number, offset: number): void {
    const start = this.asm.position;
    loadValue(this.asm, type, to, this.asm.at(base, offset));
    this.flags.survive(start, to);
  }

  store(type: Type, from: number, base: number, offset: number): void {
    const start = this.asm.position;
    storeValue(this.asm, type, from, this.asm.at(base, offset));
    this.flags.survive(start);
  }

  storeConstant(type: Type, low: number, high: number, base: number, offset: number): boolean {
    const isWide = type === Type.i64 || type === Type.f64;
    if (isVector(type) || (isWide && high !== low >> 31)) return false;
    const start = this.asm.position;
    this.asm.storeImmediate(isWide ? Enc.wide : 0, this.asm.at(base, offset), low);
    this.flags.survive(start);
    return true;
  }

  openFrame(): void {
    const { asm, frameSize } = this;
    if (this.fn.isHelper || frameSize > UNCHECKED_FRAME_BYTES) {
      asm.op(Opcode.lea | Enc.wide, Reg.rax, asm.at(Reg.rsp, -frameSize));
      asm.alu(Alu.cmp, Enc.wide, Reg.rax, this.field(Field.stackLimit));
      this.failIf(Cc.b, Exit.stackOverflow);
    }
    if (frameSize > 0) asm.aluImmediate(Alu.sub, Enc.wide, Reg.rsp, frameSize);
  }

  closeFrame(): void {
    if (this.frameSize > 0) this.asm.aluImmediate(Alu.add, Enc.wide, Reg.rsp, this.frameSize);
  }

  skipUnlessLinked(): void {
    this.jumps.openGate();
  }
}
