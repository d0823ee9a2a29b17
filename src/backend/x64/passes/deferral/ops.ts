/** What the steps of deferral ask about an op. */
import type { IrFunction } from "../../../../ir/function.ts";
import { AccessConstant, Effect, OP_COUNT, Op, opEffects, signatureOf } from "../../../../ir/ops.ts";
import { accessBytes, isVector, Kind, Rounding, Type, typeBytes } from "../../../../ir/types.ts";
import { Canonical, replayableOps } from "../../../native/deferred-writes.ts";
import { needsBox } from "../boxed-singles.ts";
import { nanReplacingOps, treatsNansAlike } from "../nans.ts";
import { boxedForms, canonicalForms, unkeptForms } from "../private-ops.ts";

export enum Role {
  none,
  access,
  /** Its check for a NaN can be deferred. */
  arithmetic,
  // The rest can be deferred.
  plain,
  /** It can be an address mode. */
  sum,
  /** It only changes which NaN a value is. */
  canonical,
  /** It keeps the low 4 bytes of its input as they are, or the low 8. */
  extends4,
  extends8,
}

// biome-ignore format: grouped by role
const specialRoles: Partial<Record<Op, Role>> = {
  [Op.add]: Role.sum, [Op.shladd]: Role.sum,
  [Op.ext32s]: Role.extends4, [Op.ext32u]: Role.extends4, [Op.ext_i32_i64]: Role.extends4, [Op.extu_i32_i64]: Role.extends4,
  [Op.fbox]: Role.extends4, [Op.from_f32_vec]: Role.extends4, [Op.from_f64_vec]: Role.extends8, [Op.zero_extend_vec]: Role.extends8,
  [Op.qemu_ld]: Role.access, [Op.qemu_st]: Role.access,
  // Only its unkept forms can wait, since another op has raised their flag.
  [Op.fcmp]: Role.none,
};

/** What `replay` knows a deferred op as. */
export function replayedAs(opcode: Op): Op | Canonical {
  if (roles[opcode] !== Role.canonical) return opcode < OP_COUNT ? opcode : Op.fcmp;
  return opcode === canonicalForms.single ? Canonical.boxedSingle : Canonical.double;
}

/** Indexed by op. */
export const roles: Uint8Array = new Uint8Array(opEffects.length);

/** Fills in `roles`, on first use. */
export function assignRoles(): void {
  for (const opcode of [...replayableOps(), ...unkeptForms.values()]) roles[opcode] = Role.plain;
  for (const [opcode, role] of Object.entries(specialRoles)) roles[Number(opcode)] = role;
  roles[boxedForms.get(Op.qemu_st) as Op] = Role.access;
  for (const opcode of nanReplacingOps) roles[opcode] = roles[boxedForms.get(opcode) as Op] = Role.arithmetic;
  roles[canonicalForms.single] = roles[canonicalForms.double] = Role.canonical;
}

export const isExtension = (role: Role): boolean => role === Role.extends4 || role === Role.extends8;
const bytesKeptBy = (role: Role): number => (role === Role.extends4 ? 4 : role === Role.extends8 ? 8 : 0);

/** Whether a site could recover the op's result: its inputs are globals, but for one constant. */
export function readsOnlyState(fn: IrFunction, op: number): boolean {
  const a = fn.kinds[fn.input(op, 0)];
  if (fn.inputCount(op) === 1) return a === Kind.global || a === Kind.constant;
  const b = fn.kinds[fn.input(op, 1)];
  return a === Kind.global ? b === Kind.global || b === Kind.constant : a === Kind.constant && b === Kind.global;
}

/** Whether the globals must really be written by the time of the op. A deferred comparison could raise a flag again. */
export const needsGlobals = (opcode: Op, effects: Effect): boolean =>
  (effects & Effect.readsGlobals && effects & Effect.branches) !== 0 || opcode === Op.call || opcode === Op.set_fflags;

const WHOLE = 32;
const readsLowWord: ReadonlySet<Op> = new Set([Op.extrl_i64_i32, Op.fextrl, Op.ext8s, Op.ext8u, Op.ext16s, Op.ext16u]);
const readsOneHalf: ReadonlySet<Op> = new Set([Op.swiden_vec, Op.uwiden_vec, Op.smul_wide_vec, Op.umul_wide_vec]);

/** How many low bytes of an input the op's rule depends on. */
function bytesRead(fn: IrFunction, op: number, index: number): number {
  const opcode = fn.opcode(op);
  const type = fn.type(op);
  const role = roles[opcode];
  if (role === Role.access) return index === 0 && fn.outputCount(op) === 0 ? storedBytes(fn, op) : WHOLE;
  if (readsLowWord.has(opcode)) return 4;
  if (readsOneHalf.has(opcode) && fn.constant(op, 0) === 0) return 8;
  if (isExtension(role) && type !== Type.v256) return bytesKeptBy(role);
  if (type === Type.f32 && opcode >= OP_COUNT && !needsBox(fn, op, index)) return 4;
  // A copy moves as much as its destination holds.
  if (opcode === Op.call || opcode === Op.mov) return WHOLE;
  const operand = signatureOf(opcode).inputs[index].type;
  if (operand === "other") return type === Type.f32 ? 8 : 4;
  return operand === "own" ? typeBytes[type] : WHOLE;
}

const storedBytes = (fn: IrFunction, store: number): number => accessBytes(fn.constant(store, AccessConstant.memop));

/** Whether an op would not notice if an in-place write to its input, of this role, were left out. */
export const ignores = (fn: IrFunction, op: number, index: number, role: Role): boolean =>
  role === Role.canonical ? treatsNansAlike(fn, op) : bytesRead(fn, op, index) <= bytesKeptBy(role);

/** Whether there is any kind of in-place write to its input that an op ignores. */
export function ignoresSome(fn: IrFunction, op: number, index: number): boolean {
  const type = fn.types[fn.input(op, index)];
  if (type === Type.f64 && ignores(fn, op, index, Role.canonical)) return true;
  return ignores(fn, op, index, isVector(type) ? Role.extends8 : Role.extends4);
}

/** Whether an `arithmetic` op writes a double, or a single in its box, with the check for NaNs that can wait. */
export const mayKeepHostNan = (fn: IrFunction, op: number): boolean =>
  fn.types[fn.output(op, 0)] === Type.f64 && fn.constant(op, 0) === Rounding.dynamic;

const constantCountOf = (fn: IrFunction, op: number): number => signatureOf(fn.opcode(op)).constants.length;

/** A new record, since the allocator keeps its facts by record. */
export function copyOf(fn: IrFunction, op: number): number {
  const count = fn.variableOperandCount(op) + constantCountOf(fn, op);
  const copy = fn.newRecord(fn.header(op), count);
  for (let index = 0; index < count; index++) fn.setOperand(copy, index, fn.operand(op, index));
  return copy;
}

export function areSame(fn: IrFunction, a: number, b: number): boolean {
  if (a === b) return true;
  if (fn.header(a) !== fn.header(b)) return false;
  const variables = fn.variableOperandCount(a);
  for (let index = 0; index < variables; index++) {
    const x = fn.operand(a, index);
    const y = fn.operand(b, index);
    if (x === y) continue;
    if (!fn.isConstant(x) || !fn.isConstant(y) || fn.lows[x] !== fn.lows[y] || fn.highs[x] !== fn.highs[y])
      return false;
  }
  return constantCountOf(fn, a) === 0 || fn.constant(a, 0) === fn.constant(b, 0);
}

/** Whether one of a deferrable op's inputs is the variable. */
export const reads = (fn: IrFunction, op: number, variable: number): boolean =>
  fn.input(op, 0) === variable || fn.input(op, fn.inputCount(op) - 1) === variable;
