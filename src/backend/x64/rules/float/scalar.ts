/**
 * Rules for scalar float ops with no options. The bits above a single may be garbage, but arithmetic passes on a box
 * (see passes/boxed-singles.ts).
 */
import { isRegister, variableOf } from "../../../../codegen/target.ts";
import { OP_COUNT, Op } from "../../../../ir/ops.ts";
import { Type } from "../../../../ir/types.ts";
import { Field } from "../../../native/cpu-fields.ts";
import { Alu, Cc, Enc, Opcode } from "../../asm/assembler.ts";
import { loadValue, moveValue, storeValue } from "../../asm/moves.ts";
import type { Generator } from "../../generator.ts";
import { overwritesFactor } from "../../passes/boxed-singles.ts";
import { canonicalForms, quietForms } from "../../passes/private-ops.ts";
import { type Choice, type Emit, MOVE, type Rule, type Rules, rule } from "../rule.ts";
import { type Fused, fusedOpcode, Overwrites } from "./guarded.ts";
import { Arithmetic, Bitwise, Sse, scalarDouble, scalarSingle, shapeOf } from "./shape.ts";
import { restoreMxcsr, rounding, saveMxcsr, takeBackInvalid } from "./status.ts";
import { bitwise, canonicalise, canonicalising, loadCanonicalNan, scalar, testNan } from "./support.ts";

const BOX = [0, -1, 0, 0];
/** The mask for a single keeps its box. */
const SINGLE_MAGNITUDE = [0x7fff_ffff, -1, 0, 0];
const DOUBLE_MAGNITUDE = [-1, 0x7fff_ffff, 0, 0];

export function plainArithmetic(opcode: Arithmetic): Choice {
  const emit: Emit = (g, d, a, b) => {
    g.asm.sse3(scalar(g, opcode), d, a, g.rm(b));
    canonicalise(g, d);
  };
  const threeOperand = rounding("x = x, xm", emit);
  const twoOperand = rounding("x = 0, xm", emit);
  return (g) => (g.features.avx ? threeOperand : twoOperand)(g);
}

/** These fill the rest of their result from a register. Naming the input there keeps them from waiting on another. */
const unary = (opcodeOf: (g: Generator) => number): Choice =>
  rounding("x = x", (g, d, a) => {
    g.asm.sse3(opcodeOf(g), d, a, a);
    canonicalise(g, d);
  });

export const plainRoot: Choice = unary((g) => scalar(g, Arithmetic.sqrt));
/** The prefix of a conversion names its source. */
export const plainConversion: Choice = unary((g) => scalar(g, Arithmetic.convert) ^ Enc.pF3 ^ Enc.pF2);

export function plainFused(kind: Fused): Choice {
  const emit: Emit = (g, d, first, second, c) => {
    const { asm } = g;
    const [a, b] = d === second ? [second, first] : [first, second];
    const isOnFactor = d === a && d !== c;
    if (isOnFactor) {
      storeValue(asm, g.type, a, g.field(Field.scratch));
      asm.vex(fusedOpcode(shapeOf(g), kind, Overwrites.factor), d, c, g.rm(b));
    } else {
      if (d !== c) moveValue(asm, g.type, d, c);
      asm.vex(fusedOpcode(shapeOf(g), kind, Overwrites.addend), d, a, g.rm(b));
    }

    testNan(g, d);
    g.outOfLine(Cc.p, () => {
      // x86 may let infinity times zero pass beside a quiet NaN. Multiply again, and keep the flags if that gives a NaN.
      if (isOnFactor) loadValue(asm, g.type, d, g.field(Field.scratch));
      saveMxcsr(g);
      asm.vex(scalar(g, Arithmetic.mul), d, isOnFactor ? d : a, g.rm(b));
      testNan(g, d);
      const isNan = asm.skip(Cc.p);
      restoreMxcsr(g);
      asm.land(isNan);
      loadCanonicalNan(g, d);
    }).rejoin();
  };
  const anywhere = rounding("x = x, xm, x", emit);
  const onAddend = rounding("x = x, xm, 0", emit);
  return (g) => {
    if (!g.features.fma) return undefined;
    const takesAddendsBox = g.fn.opcode(g.op) >= OP_COUNT && !overwritesFactor(g.fn, g.op);
    return (takesAddendsBox ? onAddend : anywhere)(g);
  };
}

/** x86 gives the second operand when the two are equal, so it is asked both ways round to order the zeros. */
const extreme = (opcode: Arithmetic, joinSigns: Bitwise): Rule =>
  rule("x, &x = x, x", (g, d, other, first, second) => {
    const { asm } = g;
    const [a, b] = d === second ? [second, first] : [first, second];
    asm.sse(bitwise(g, Bitwise.compareQuiet), a, b);
    const unordered = g.outOfLine(Cc.p, () => {
      moveValue(asm, g.type, d, a);
      testNan(g, a);
      const tookFirst = asm.skip(Cc.np);
      moveValue(asm, g.type, d, b);
      testNan(g, b);
      const tookSecond = asm.skip(Cc.np);
      loadCanonicalNan(g, d);
      asm.land(tookFirst);
      asm.land(tookSecond);
    });
    asm.sse3(scalar(g, opcode), other, b, a);
    asm.sse3(scalar(g, opcode), d, a, b);
    asm.sse3(bitwise(g, joinSigns), d, d, other);
    unordered.rejoin();
  });

/** It compares b with a, because a NaN then gives "below", which both conditions take as false. */
function order(g: Generator, cc: Cc, d: number, a: number, b: number): void {
  g.asm.alu(Alu.xor, 0, d, d);
  g.asm.sse(bitwise(g, Bitwise.compareSignalling), b, g.rm(a));
  g.asm.op(Opcode.setcc | cc, 0, d);
}

/** The rules for a comparison and for its quiet form. */
const ordering = (op: Op, cc: Cc): Rules => ({
  [op]: rule("r = xm, x", (g, d, a, b) => {
    order(g, cc, d, a, b);
    g.flags.noteCondition(d, cc);
  }),
  [quietForms.get(op) as Op]: rule("&r = xm, x, r", (g, d, a, b, earlierFlags) => {
    order(g, cc, d, a, b);
    g.outOfLine(Cc.p, () => takeBackInvalid(g, earlierFlags)).rejoin();
  }),
});

const equality = rule("r = x, xm", (g, d, a, b) => {
  const { asm } = g;
  asm.alu(Alu.xor, 0, d, d);
  asm.sse(bitwise(g, Bitwise.compareQuiet), a, g.rm(b));
  const unordered = asm.skip(Cc.p);
  asm.op(Opcode.setcc | Cc.e, 0, d);
  asm.land(unordered);
});

const unbox = rule("x = xm", (g, d, a) => {
  const { asm } = g;
  if (isRegister(a)) {
    g.pool.use(BOX, (box) => asm.sse(Sse.ptest, a, box));
    if (d !== a) moveValue(asm, Type.f32, d, a);
  } else {
    const { state } = g.allocator;
    asm.aluImmediate(Alu.cmp, 0, asm.at(state.baseOf(variableOf(a)), state.offsetOf(variableOf(a)) + 4), -1);
    loadValue(asm, Type.f64, d, g.rm(a));
  }
  g.outOfLine(isRegister(a) ? Cc.ae : Cc.ne, () => loadCanonicalNan(g, d)).rejoin();
});

export const scalarRules: Rules = {
  [Op.fmin]: extreme(Arithmetic.min, Bitwise.or),
  [Op.fmax]: extreme(Arithmetic.max, Bitwise.and),
  [Op.feq]: equality,
  ...ordering(Op.flt, Cc.a),
  ...ordering(Op.fle, Cc.ae),

  [Op.fneg]: rule("x = x", (g, d, a) => shapeOf(g).mask(g, Bitwise.xor, d, a, shapeOf(g).format.signBit)),
  [Op.fabs]: rule("x = x", (g, d, a) =>
    g.pool.use(g.type === Type.f32 ? SINGLE_MAGNITUDE : DOUBLE_MAGNITUDE, (mask) =>
      g.asm.sse3(bitwise(g, Bitwise.and), d, a, mask),
    ),
  ),
  [Op.fcopysign]: rule("x, &x = x, x", (g, d, difference, a, b) => {
    g.asm.sse3(bitwise(g, Bitwise.xor), difference, a, b);
    shapeOf(g).mask(g, Bitwise.and, difference, difference, shapeOf(g).format.signBit);
    g.asm.sse3(bitwise(g, Bitwise.xor), d, a, difference);
  }),

  [Op.fbits]: rule("r = x", (g, d, a) => g.asm.sse(Sse.movdToGeneral | shapeOf(g).width, a, d)),
  [Op.ffrombits]: rule("x = rm", (g, d, a) => g.asm.sse(Sse.movdFromGeneral | shapeOf(g).width, d, g.rm(a))),
  [Op.fbox]: rule("x = x", (g, d, a) => g.pool.use(BOX, (box) => g.asm.sse3(bitwise(g, Bitwise.or), d, a, box))),
  [Op.funbox]: (g) => (g.features.sse41 ? unbox : undefined),
  [Op.fextrl]: MOVE,
  [canonicalForms.single]: canonicalising(scalarSingle),
  [canonicalForms.double]: canonicalising(scalarDouble),
};
