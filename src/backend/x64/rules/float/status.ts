/**
 * Rules for the rounding mode and the sticky flags. While generated code runs, MXCSR holds the mode, and the flags
 * are those in MXCSR together with those at `Header.floatFlags`.
 */
import { Op } from "../../../../ir/ops.ts";
import { Header } from "../../../../ir/state.ts";
import { FloatFlag, Rounding } from "../../../../ir/types.ts";
import { Field } from "../../../native/cpu-fields.ts";
import { Alu, Cc, Enc, LDMXCSR, Opcode, STMXCSR, Unary } from "../../asm/assembler.ts";
import { Reg } from "../../asm/registers.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, type Emit, type Rules, rule } from "../rule.ts";
import { ROUNDING_CONTROLS, roundingOf } from "./support.ts";

const MXCSR_FLAGS = 0x3f;
const MXCSR_INVALID = 1;
const ROUNDING_SHIFT = 13;

/** MXCSR can only be reached through memory. */
const mxcsrCopy = (g: Generator): number => g.field(Field.scratch);
export const saveMxcsr = (g: Generator): void => g.asm.sse(Opcode.mxcsr, STMXCSR, mxcsrCopy(g));
export const restoreMxcsr = (g: Generator): void => g.asm.sse(Opcode.mxcsr, LDMXCSR, mxcsrCopy(g));

/** Puts in `d` the `FloatFlag`s that MXCSR holds. */
function readHostFlags(g: Generator, d: number, scratch: number): void {
  const { asm } = g;
  saveMxcsr(g);
  asm.op(Opcode.lea | Enc.wide, scratch, asm.relative(g.stubs.flagsOfMxcsr));
  asm.mov(0, d, mxcsrCopy(g));
  asm.aluImmediate(Alu.and, 0, d, MXCSR_FLAGS);
  asm.op(Opcode.movzx8, d, asm.at(scratch, 0, d));
}

function setFlags(g: Generator, flags: number, hostFlags: number, scratch: number): void {
  const { asm } = g;
  asm.aluImmediate(Alu.and, 0, flags, 0x1f);
  asm.store(0, g.field(Header.floatFlags), flags);
  // Writing MXCSR is slow, and most calls only put back flags that are still there.
  readHostFlags(g, hostFlags, scratch);
  asm.op(Opcode.unary, Unary.not, flags);
  asm.op(Opcode.test, flags, hostFlags);
  g.outOfLine(Cc.ne, () => {
    asm.aluImmediate(Alu.and, 0, mxcsrCopy(g), ~MXCSR_FLAGS);
    restoreMxcsr(g);
  }).rejoin();
}

/** Clears the invalid flag, unless it was among the `FloatFlag`s in a register. */
export function takeBackInvalid(g: Generator, earlierFlags: number): void {
  const { asm } = g;
  asm.testImmediate(0, earlierFlags, FloatFlag.invalid);
  const wasRaised = asm.skip(Cc.ne);
  saveMxcsr(g);
  asm.aluImmediate(Alu.and, 0, mxcsrCopy(g), ~MXCSR_INVALID);
  restoreMxcsr(g);
  asm.land(wasRaised);
}

/** Sets MXCSR to the `Rounding` in `mode`, and keeps its flags. Both registers are overwritten. */
function applyRounding(g: Generator, mode: number, scratch: number): void {
  const { asm } = g;
  saveMxcsr(g);
  asm.op(Opcode.lea | Enc.wide, scratch, asm.relative(g.stubs.mxcsrOfRounding));
  asm.mov(0, scratch, asm.at(scratch, 0, mode, 2));
  asm.mov(0, mode, mxcsrCopy(g));
  asm.aluImmediate(Alu.and, 0, mode, MXCSR_FLAGS);
  asm.alu(Alu.or, 0, mode, scratch);
  asm.store(0, mxcsrCopy(g), mode);
  restoreMxcsr(g);
}

/** Runs an op in its own static mode, and then goes back to the dynamic one. */
const inStaticMode =
  (emit: Emit): Emit =>
  (g, ...operands) => {
    const { asm } = g;
    saveMxcsr(g);
    asm.aluImmediate(Alu.and, 0, mxcsrCopy(g), ~(3 << ROUNDING_SHIFT));
    asm.aluImmediate(Alu.or, 0, mxcsrCopy(g), ROUNDING_CONTROLS[roundingOf(g)] << ROUNDING_SHIFT);
    restoreMxcsr(g);
    emit(g, ...operands);
    asm.push(Reg.rax);
    asm.push(Reg.rcx);
    asm.mov(0, Reg.rax, g.field(Header.rounding));
    asm.aluImmediate(Alu.and, 0, Reg.rax, 3);
    applyRounding(g, Reg.rax, Reg.rcx);
    asm.pop(Reg.rcx);
    asm.pop(Reg.rax);
  };

/** A rule for an instruction that rounds as MXCSR says. x86 cannot round ties away or to odd, so those are left to software. */
export function rounding(constraint: string, emit: Emit): Choice {
  const dynamic = rule(constraint, emit);
  const fixed = rule(constraint, inStaticMode(emit));
  return (g) => {
    if (roundingOf(g) === Rounding.dynamic) return dynamic;
    return roundingOf(g) <= Rounding.up ? fixed : undefined;
  };
}

export const floatStatusRules: Rules = {
  [Op.get_fflags]: rule("r, r =", (g, d, scratch) => {
    readHostFlags(g, d, scratch);
    g.asm.alu(Alu.or, 0, d, g.field(Header.floatFlags));
  }),
  [Op.set_fflags]: rule("r, r, r = 0", setFlags),
  [Op.set_rounding]: rule("r, r = 0", (g, mode, scratch) => {
    g.asm.aluImmediate(Alu.and, 0, mode, 3);
    g.asm.store(0, g.field(Header.rounding), mode);
    applyRounding(g, mode, scratch);
  }),
};
