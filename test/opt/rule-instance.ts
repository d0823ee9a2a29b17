/** Builds a random function around a rule's own pattern. Whether the guard holds is left to chance. */
import { forms, isNumber, type OpTerm, opNamed, type Term } from "../../scripts/rules/parse.ts";
import { commutes } from "../../scripts/rules/pattern.ts";
import type { IrFunction } from "../../src/ir/function.ts";
import { Family, familyOf, Op, onlyElementOf, opTable, signatureOf } from "../../src/ir/ops.ts";
import { StateLayout } from "../../src/ir/state.ts";
import { Cond, Element, isInteger, isVector, Kind, Type, typeBytes } from "../../src/ir/types.ts";
import { operandTypeOf } from "../../src/ir/verify.ts";
import { checkConstant } from "../../src/ir/verify-constants.ts";
import { Random } from "../property/random.ts";

const ALL_TYPES = [Type.i32, Type.i64, Type.f32, Type.f64, Type.v64, Type.v128, Type.v256];

export const layout = new StateLayout();
const globals = ALL_TYPES.map((type) =>
  Array.from({ length: 10 }, (_, n) => layout.global(type, `${Type[type]}_${n}`)),
);

/** An op with no type of its own has that of its first operand. */
export function typesOf(op: Op): readonly Type[] {
  const { outputs, inputs } = signatureOf(op);
  return opTable[op][0].length > 0 ? opTable[op][0] : [Type[[...outputs, ...inputs][0].type]];
}

const bitsOf = (type: Type) => 8 * typeBytes[type];
const anything: Term = { kind: "name", name: "_" };

/** The choices made so far cannot give a well-typed function. */
class DeadEnd extends Error {}
const deadEnd = new DeadEnd();

export class Instance {
  /** The constants in it, near which inputs are worth trying. */
  readonly numbers: bigint[] = [0n];
  private readonly random: Random;
  private readonly element: Element;
  private readonly variables = new Map<string, number>();
  private readonly constants = new Map<string, number>();
  private readonly usedGlobals = ALL_TYPES.map(() => 0);

  private constructor(
    readonly fn: IrFunction,
    seed: number,
  ) {
    fn.reset();
    this.random = new Random(seed);
    this.element = this.random.below(4);
  }

  /** Builds it in `fn`. `op` is the one that heads the pattern, or one of its form's. */
  static of(fn: IrFunction, pattern: OpTerm, op: Op, type: Type, seed: number): Instance | undefined {
    const instance = new Instance(fn, seed);
    try {
      instance.build(pattern, op, type);
    } catch (error) {
      if (error === deadEnd) return undefined;
      throw error;
    }
    return instance;
  }

  private build(pattern: OpTerm, op: Op, type: Type): void {
    const label = this.fn.newLabel();
    this.constants.set("label", label);
    const result = this.emit(pattern, op, type);
    // A global shows the result, or whether the branch was taken.
    if (result === undefined)
      this.fn.emitAny(Op.mov, Type.i32, [this.global(Type.i32)], [this.constant(Type.i32, 77n)]);
    else this.fn.emitAny(Op.mov, this.fn.types[result], [this.global(this.fn.types[result])], [result]);
    this.fn.emitAny(Op.set_label, Type.i32, [], [], [label]);
  }

  private emit(term: OpTerm, op: Op, type: Type): number | undefined {
    const { fn, random } = this;
    const signature = signatureOf(op);
    const element = isVector(type) ? (onlyElementOf(op) ?? this.element) : Element.e8;
    const typeOf = ({ type: role }) => operandTypeOf(role, type, Type.i64) ?? random.pick([Type.i32, Type.i64]);

    const inputs = signature.inputs.map((operand, index) => {
      if (term.head === "field" && index === 1) return this.fieldOperand(op, type);
      const isCount = familyOf(op) === Family.shift && index === 1;
      return this.input(term.inputs[index] ?? anything, typeOf(operand), isCount);
    });
    if (commutes(term) && random.percent(50)) inputs.reverse();

    const constants: number[] = [];
    for (const [index, role] of signature.constants.entries()) {
      const text = role === "label" ? role : term.head === "field" ? "_" : (term.constants[index] ?? "_");
      const isValid = (value) => !checkConstant(role, value, { opcode: op, type, element, first: constants[0] });
      constants.push(this.constantOperand(text, isValid));
    }

    const outputs = signature.outputs.map((operand) => this.destination(typeOf(operand), inputs));
    fn.emitAny(op, type, outputs, inputs, constants, element);
    return outputs[0];
  }

  /** Rules treat a temporary, a global and an overwritten input each in its own way. */
  private destination(type: Type, inputs: number[]): number {
    const { fn, random } = this;
    const writable = inputs.filter((input) => fn.types[input] === type && !fn.isConstant(input));
    if (writable.length > 0 && random.percent(40)) return random.pick(writable);
    return random.percent(50) ? fn.newVariable(type, Kind.temporary) : this.global(type);
  }

  private input(term: Term, type: Type, isCount: boolean): number {
    const { random } = this;
    if (term.kind === "op") {
      const op = term.head in forms ? random.pick(forms[term.head].ops) : opNamed(term.head);
      const [output] = signatureOf(op).outputs;
      const fitting = typesOf(op).filter((each) => operandTypeOf(output.type, each, Type.i64) === type);
      if (fitting.length === 0) throw deadEnd;
      return this.emit(term, op, random.pick(fitting)) as number;
    }
    if (term.kind === "immediate" && isNumber(term.text)) return this.constant(type, BigInt(term.text));

    const name = term.kind === "name" ? term.name : term.text;
    const variable =
      this.variables.get(name) ?? (term.kind === "name" ? this.value(type) : this.immediate(type, isCount));
    if (this.fn.types[variable] !== type) throw deadEnd;
    if (name !== "_") this.variables.set(name, variable);
    return variable;
  }

  private immediate(type: Type, isCount: boolean): number {
    const { random } = this;
    if (isCount && random.percent(80)) return this.constant(type, BigInt(this.place(bitsOf(type))));
    return this.constant(type, BigInt.asIntN(32, random.integer(random.pick([32, bitsOf(type)]))));
  }

  /** The count or the mask that makes an op take a field. */
  private fieldOperand(op: Op, type: Type): number {
    if (op !== Op.and) return this.immediate(type, true);
    return this.constant(type, (1n << BigInt(this.place(bitsOf(type)))) - 1n);
  }

  /** A bit's number, mostly at or beside the edge of a byte. */
  private place(width: number): number {
    const { random } = this;
    if (random.percent(30)) return random.below(width + 1);
    return Math.max(0, random.pick([0, 8, 16, 32, width]) + random.pick([0, 0, 0, 0, 1, -1, 2, -2, 3, -3]));
  }

  /** A value of which nothing, something or everything is known. */
  private value(type: Type): number {
    const { fn, random } = this;
    if (random.percent(35)) return this.global(type);
    if (!isInteger(type) && !isVector(type)) {
      const bits = this.value(type === Type.f32 ? Type.i32 : Type.i64);
      const variable = this.global(type);
      fn.emitAny(Op.ffrombits, type, [variable], [bits]);
      return variable;
    }
    const width = Math.min(64, bitsOf(type));
    if (random.percent(30)) return this.constant(type, random.integer(width));
    const variable = this.global(type);
    if (isVector(type)) return variable;
    if (random.percent(50)) {
      const length = random.percent(25) ? 1 : Math.min(width, Math.max(1, this.place(width)));
      fn.emitAny(random.pick([Op.extract, Op.sextract]), type, [variable], [variable], [0, length]);
    } else {
      const mask = this.constant(type, random.integer(width));
      fn.emitAny(random.pick([Op.and, Op.or]), type, [variable], [variable, mask]);
    }
    return variable;
  }

  private constantOperand(text: string, isValid: (value: number) => boolean): number {
    const { random } = this;
    const given = isNumber(text) ? Number(text) : (Cond[text] ?? this.constants.get(text));
    for (let attempt = 0; attempt < 100; attempt++) {
      const value = given ?? (random.percent(80) ? this.place(64) : Number(BigInt.asIntN(32, random.integer(32))));
      const chosen = given === undefined && random.percent(30) ? random.below(32) : value;
      if (!isValid(chosen)) continue;
      if (text !== "_") this.constants.set(text, chosen);
      return chosen;
    }
    throw deadEnd;
  }

  private constant(type: Type, value: bigint): number {
    const { fn } = this;
    this.numbers.push(value);
    const [low, high] = [value, value >> 32n].map((half) => Number(BigInt.asIntN(32, half)));
    if (!isVector(type)) return fn.newConstant(type, low, high);
    const vector = this.global(type);
    fn.emitAny(Op.dupi_vec, type, [vector], [fn.newConstant(Type.i64, low, high)], [], this.random.below(4));
    return vector;
  }

  private global(type: Type): number {
    if (this.usedGlobals[type] === globals[type].length) throw deadEnd;
    return globals[type][this.usedGlobals[type]++];
  }
}
