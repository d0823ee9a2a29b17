/** Compiles the routines, which are System V functions. */
import type { CallingConvention } from "../../codegen/target.ts";
import { systemCallsOf } from "../../host/native.ts";
import type { Helper } from "../../ir/helper.ts";
import { Op } from "../../ir/ops.ts";
import type { GeneratorContext } from "../native/generator.ts";
import type { Primitive, PrimitiveHelper, RoutineTarget } from "../native/routines/target.ts";
import type { RuleTable } from "../native/rule.ts";
import { Alu, Enc, Indirect, Opcode } from "./asm/assembler.ts";
import { type Features, featureNames } from "./asm/features.ts";
import { CALLEE_SAVED, conventions, ENV_REGISTER, Reg, registerFile, SYSCALL_REGISTERS } from "./asm/registers.ts";
import { Generator } from "./generator.ts";
import { rules } from "./rules/index.ts";
import { rule } from "./rules/rule.ts";
import { emitRoutineStubs } from "./stubs/threads.ts";

const { rax, rsp } = Reg;
const { sysv } = conventions;

const calleeSaved = CALLEE_SAVED.filter((register) => register !== ENV_REGISTER);
const baseline = Object.fromEntries(featureNames.map((name) => [name, false])) as Features;

const primitiveOf = (helper: Helper): Primitive => (helper as PrimitiveHelper).primitive;

const givesIn = (register: Reg): CallingConvention => ({
  argumentRegisters: [],
  resultRegisters: [register],
  clobbered: 1 << register,
});

function conventionOf(primitive: Primitive): CallingConvention {
  if (primitive.kind === "parameter") return givesIn(sysv.argumentRegisters[primitive.index]);
  if (primitive.kind === "call") return { ...sysv, argumentRegisters: [rax, ...sysv.argumentRegisters] };
  if (primitive.kind === "systemCall") return { ...sysv, argumentRegisters: [rax, ...SYSCALL_REGISTERS] };
  return givesIn(rax);
}

const callPrimitive = rule("", ({ asm, fn, op }) => {
  const primitive = primitiveOf(fn.helperOf(op));
  if (primitive.kind === "address") asm.op(Opcode.lea | Enc.wide, rax, asm.relative(primitive.offset));
  else if (primitive.kind === "call") asm.op(Opcode.indirect, Indirect.call, rax);
  else if (primitive.kind === "systemCall") asm.syscall();
  else if (primitive.kind === "pause") asm.raw(0xf3, 0x90);
});

class RoutineGenerator extends Generator {
  private readonly ownRules: RuleTable<Generator> = rules.with(Op.call, callPrimitive);

  protected override get rules(): RuleTable<Generator> {
    return this.ownRules;
  }

  constructor(context: GeneratorContext) {
    super(context, { ...registerFile(false), forResidents: [], fixed: calleeSaved }, baseline);
  }

  override conventionOf(helper: Helper): CallingConvention {
    return conventionOf(primitiveOf(helper));
  }

  override openFrame(): void {
    this.asm.aluImmediate(Alu.sub, Enc.wide, rsp, this.alignedFrameSize());
  }

  override closeFrame(): void {
    this.asm.aluImmediate(Alu.add, Enc.wide, rsp, this.alignedFrameSize());
  }

  /** Only a misaligned atomic op comes here, which would be a bug of ours. */
  override suspend(): void {
    this.asm.raw(0x0f, 0x0b); // ud2
  }

  /** With the return address, it makes a multiple of 16. */
  private alignedFrameSize(): number {
    return this.frameSize | 8;
  }
}

export const routineTarget: RoutineTarget<Generator> = {
  systemCalls: systemCallsOf("x64"),
  signalContext: { stack: 16, stackSize: 32, env: 120, pc: 168, mask: 296 },
  jumpOrigin: 4,
  calleeSavedCount: calleeSaved.length,
  createGenerator: (context) => new RoutineGenerator(context),
  emitStubs: ({ asm }) => emitRoutineStubs(asm),
};
