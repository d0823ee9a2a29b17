/** The ops that this back end's last passes make, and that only its rules see. */
import { definePrivateOp, Effect, Op, opTable } from "../../../ir/ops.ts";
import { Type } from "../../../ir/types.ts";

const float = [Type.f32, Type.f64];
const quietCompare = "d:i64 = a:float, b:float, earlierFlags:int";

export const absolute: Op = definePrivateOp([opTable[Op.neg][0], "d = a", "a, or -a if a is negative."]);

// biome-ignore format: one row for each op
export const canonicalForms: Readonly<Record<"single" | "double", Op>> = {
  single: definePrivateOp([[Type.f64], "d = a", "The box a, with the canonical NaN in place of any other."]),
  double: definePrivateOp([[Type.f64], "d = a", "a, or the canonical NaN in place of any other."]),
};

const accessed = opTable[Op.qemu_ld][0];
const indexing = "base:i64, index:i64; memop, memidx, offset, scale";

/** Accesses to unchecked guest memory at `base + (index << scale) + offset`. */
// biome-ignore format: one row for each op
export const indexedAccesses: Readonly<Record<"load" | "store", Op>> = {
  load: definePrivateOp([accessed, `d = ${indexing}`, "qemu_ld with an index.", opTable[Op.qemu_ld][3]]),
  store: definePrivateOp([accessed, `value, ${indexing}`, "qemu_st with an index.", opTable[Op.qemu_st][3]]),
};

/** For a comparison, the op that also does the `set_fflags` after it. It takes boxes, as a boxed form does. */
// biome-ignore format: one row for each op
export const quietForms: ReadonlyMap<Op, Op> = new Map([
  [Op.flt, definePrivateOp([float, quietCompare, "flt, but it leaves the invalid flag as it is in earlierFlags.", Effect.kept])],
  [Op.fle, definePrivateOp([float, quietCompare, "fle, but it leaves the invalid flag as it is in earlierFlags.", Effect.kept])],
]);

/** A set of the ways in which two floats can compare. */
export enum Outcome {
  less = 1,
  equal = 2,
  greater = 4,
  unordered = 8,
  any = 15,
  /** This one is no outcome: it makes a quiet NaN invalid too. */
  signalling = 16,
}

/** The ops that compare two floats, and act on whether the outcome is in a set. */
// biome-ignore format: one row for each op
export const floatConditionOps: Readonly<Record<"branch" | "set" | "move" | "select", Op>> = {
  branch: definePrivateOp([float, "a, b; outcomes, label", "brcond on floats.", Effect.kept | Effect.branches]),
  set: definePrivateOp([float, "d:int = a, b; outcomes", "setcond on floats."]),
  move: definePrivateOp([float, "d:int = a, b, then:int, otherwise:int; outcomes", "movcond on floats.", Effect.kept]),
  select: definePrivateOp([float, "d:float = a, b, then:float, otherwise:float; outcomes", "fselect on floats.", Effect.kept]),
};

/** For a comparison, the op that goes if nothing reads it, since one of those above raises its flag. */
export const unkeptForms: ReadonlyMap<Op, Op> = new Map(
  [Op.fcmp, Op.fcmps].map((op) => [op, definePrivateOp([float, opTable[op][1], "The op, but not kept."])]),
);

const IN_BOXES =
  "The op, where a single may be the low half of an f64. An f64 result is a box, and needs boxed inputs.";

const boxed = (signature: string, ...ops: Op[]): [Op, Op][] =>
  ops.map((op) => [op, definePrivateOp([opTable[op][0], signature, IN_BOXES, opTable[op][3]])]);

/** The boxed forms of arithmetic, whose instructions pass on the upper part of an input. */
export const boxKeepingForms: ReadonlyMap<Op, Op> = new Map([
  ...boxed("d:float = a:float, b:float; control", Op.fadd, Op.fsub, Op.fmul, Op.fdiv),
  ...boxed("d:float = a:float; control", Op.fsqrt),
  ...boxed("d:float = a:float, b:float, c:float; control", Op.fmadd, Op.fmsub, Op.fnmsub, Op.fnmadd),
  ...boxed("d:float = a:float, b:float", Op.fmin, Op.fmax, Op.fcopysign),
  ...boxed("d:float = a:float", Op.fneg, Op.fabs),
]);

/** For an op on singles, the op that can leave them in their boxes. The same instructions serve both. */
export const boxedForms: ReadonlyMap<Op, Op> = new Map([
  ...boxKeepingForms,
  ...boxed("d:i64 = a:float, b:float", Op.feq, Op.flt, Op.fle),
  ...boxed("d = a:float; control", Op.fconvert),
  ...boxed("d:i32 = a:float; control", Op.ftoi32),
  ...boxed("d:i64 = a:float; control", Op.ftoi64),
  ...boxed("d:bits = a:float", Op.fbits),
  ...boxed("value:float, address:i64; memop, memidx, offset", Op.qemu_st),
  [Op.funbox, definePrivateOp([[], "d:f64 = a:f64", "a if it is a box, and otherwise the canonical NaN in one."])],
]);

const plainForms = new Map([...boxedForms, ...quietForms].map(([plain, form]) => [form, plain]));

/** The op that a private one is a form of. Any other op is its own. */
export const plainFormOf = (op: Op): Op => plainForms.get(op) ?? op;
