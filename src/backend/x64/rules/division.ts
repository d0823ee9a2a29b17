/** Rules for divisions. The divisor is checked first, since the host would raise a signal. */
import { isRegister } from "../../../codegen/target.ts";
import { Op } from "../../../ir/ops.ts";
import { Exit } from "../../backend.ts";
import { Alu, Cc, Opcode, Unary } from "../asm/assembler.ts";
import { Reg } from "../asm/registers.ts";
import type { Generator } from "../generator.ts";
import { type Choice, type Rule, type Rules, rule } from "./rule.ts";

const { rax, rdx } = Reg;

/** Divides rax, and leaves the quotient there and the remainder in rdx. */
function divide({ asm, width }: Generator, divisor: number, isSigned: boolean): void {
  if (isSigned) {
    if (width) asm.byte(0x48);
    asm.byte(0x99); // cdq or cqo
  } else {
    asm.alu(Alu.xor, 0, rdx, rdx);
  }
  asm.op(Opcode.unary | width, isSigned ? Unary.idiv : Unary.div, divisor);
}

/** In hot code, the expander multiplies instead. */
function hasKnownDivisor({ fn, op }: Generator): boolean {
  const divisor = fn.input(op, 1);
  return fn.isHot && fn.isConstant(divisor) && !(fn.isSmallConstant(divisor) && Math.abs(fn.lows[divisor]) <= 1);
}

function failing(constraint: string, isSigned: boolean): Choice {
  const only = rule(constraint, (g, _result, _other, _a, b) => {
    const { asm, width } = g;
    asm.op(Opcode.test | width, b, b);
    g.failIf(Cc.e, Exit.divisionError);
    if (isSigned) {
      asm.aluImmediate(Alu.cmp, width, b, -1);
      g.outOfLine(Cc.e, () => {
        // Only the most negative number overflows when 1 is taken from it.
        asm.aluImmediate(Alu.cmp, width, rax, 1);
        g.failIf(Cc.o, Exit.divisionError);
      }).rejoin();
    }
    divide(g, b, isSigned);
  });
  return (g) => (hasKnownDivisor(g) ? undefined : only);
}

/** One branch takes the divisors that could fail out of line. */
const total = (isSigned: boolean): Rule =>
  rule("a, &d = 0, r, re", (g, _quotient, _remainder, _a, b, ifZero) => {
    const { asm, width } = g;
    if (isSigned) {
      asm.op(Opcode.lea | width, rdx, asm.at(b, 1));
      asm.aluImmediate(Alu.cmp, width, rdx, 1);
    } else {
      asm.op(Opcode.test | width, b, b);
    }
    const special = g.outOfLine(Cc.be, () => {
      if (isRegister(ifZero)) asm.mov(width, rdx, ifZero);
      else g.loadConstant(g.type, rdx, g.immediate(ifZero), g.immediateHigh(ifZero));
      asm.op(Opcode.unary | width, Unary.neg, rax);
      asm.op(Opcode.test | width, b, b);
      asm.op(Opcode.cmov | Cc.e | width, rax, rdx);
    });
    divide(g, b, isSigned);
    special.rejoin();
  });

export const divisionRules: Rules = {
  [Op.div]: failing("a, &d = 0, r", true),
  [Op.divu]: failing("a, &d = 0, r", false),
  [Op.rem]: failing("&d, a = 1, r", true),
  [Op.remu]: failing("&d, a = 1, r", false),
  [Op.quot]: total(true),
  [Op.quotu]: total(false),
};
