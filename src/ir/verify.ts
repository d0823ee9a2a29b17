/** Checks that a function keeps the IR's rules, so that no pass or back end has to. */
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf, typeOf } from "./function.ts";
import { Effect, elementsOf, Op, type OperandType, opTable, signatureOf } from "./ops.ts";
import { MAX_HELPER_ARGUMENTS } from "./state.ts";
import { labelName, type Names, variableName } from "./text/print.ts";
import { mnemonicOf } from "./text/spelling.ts";
import { Element, halfOf, isInteger, isVector, Kind, Type } from "./types.ts";
import { checkConstant } from "./verify-constants.ts";

export const MAX_OPS = 1_000_000;
/** Locals, temporaries and constants together. */
export const MAX_VARIABLES = 4_000_000;
const MAX_LABELS = 4_000_000;

/** @internal */
export interface VerifyOptions {
  /** For the runtime's own functions: any slot number, and temporaries that survive a branch that is not taken. */
  readonly relaxed?: boolean;
  readonly names?: Names;
}

export class VerifyError extends Error {
  override readonly name = "VerifyError";

  constructor(
    /** What is wrong, without saying where. */
    readonly reason: string,
    /** The op's place in the function, from 0. */
    readonly opIndex: number,
    /** The operand at fault, counting outputs, inputs and constants from 0, or -1 for the op as a whole. */
    readonly operandIndex: number,
    mnemonic: string,
  ) {
    super(`op ${opIndex} (${mnemonic}): ${reason}`);
  }
}

/** Throws a `VerifyError` for the first fault. @internal */
export function verify(fn: IrFunction, options: VerifyOptions = {}): void {
  new Verifier(fn, options).run();
}

/** It is quick enough to call after each op. @internal */
export function checkLimits(fn: IrFunction): void {
  const passed =
    fn.opCount > MAX_OPS
      ? `${MAX_OPS} ops`
      : fn.labelCount > MAX_LABELS
        ? `${MAX_LABELS} labels`
        : fn.variableCount - fn.globalCount > MAX_VARIABLES && `${MAX_VARIABLES} variables and constants`;
  if (!passed) return;
  const index = Math.max(0, Math.min(fn.opCount - 1, MAX_OPS));
  const op = fn.order[index];
  throw new VerifyError(`a function holds at most ${passed}`, index, -1, mnemonicOf(fn.opcode(op), fn.type(op)));
}

/** The type that an operand must have in an op of this type, or undefined if either integer type will do. @internal */
export function operandTypeOf(operand: OperandType, own: Type, pointerType: Type): Type | undefined {
  switch (operand) {
    case "own":
      return own;
    case "pointer":
      return pointerType;
    case "int":
    case "float":
      return undefined;
    case "bits":
      return own === Type.f32 ? Type.i32 : Type.i64;
    case "other":
      return own === Type.f32 ? Type.f64 : Type.f32;
    case "half":
      return halfOf(own);
    default:
      return Type[operand];
  }
}

/** How many of an op's first inputs must be constants. */
const constantInputs: Partial<Record<Op, number>> = { [Op.dupi_vec]: 1, [Op.call_tb]: 2, [Op.lookup_and_call]: 1 };

const DISCARDED = -1;

class Verifier {
  private index = 0;
  /** The number of the current basic block, from 1. */
  private block = 1;
  /** For each temporary, the block that last wrote it: 0 if none has. */
  private readonly writtenIn: Int32Array;
  private readonly isPlaced: Uint8Array;
  private readonly usedSlots = new Set<number>();

  constructor(
    private readonly fn: IrFunction,
    private readonly options: VerifyOptions,
  ) {
    this.writtenIn = new Int32Array(fn.variableCount);
    this.isPlaced = new Uint8Array(fn.labelCount);
  }

  run(): void {
    const { fn } = this;
    checkLimits(fn);
    for (this.index = 0; this.index < fn.opCount; this.index++) this.placeLabel(fn.order[this.index]);
    for (this.index = 0; this.index < fn.opCount; this.index++) this.checkOp(fn.order[this.index]);
  }

  private placeLabel(op: number): void {
    if (this.fn.opcode(op) !== Op.set_label) return;
    const label = this.fn.constant(op, 0);
    if (this.isPlaced[label] === 1) this.fail(`the label ${labelName(label, this.options.names)} is set twice`, 0);
    this.isPlaced[label] = 1;
  }

  private checkOp(op: number): void {
    const { fn } = this;
    const header = fn.header(op);
    const opcode = opOf(header);
    const [types] = opTable[opcode];
    if (types.length > 0 && !types.includes(typeOf(header))) {
      this.fail(`${Op[opcode]} takes ${types.map((type) => Type[type]).join(" or ")}, not ${Type[typeOf(header)]}`);
    }
    const elements = elementsOf(opcode);
    if (isVector(typeOf(header)) && !elements.includes(elementOf(header))) {
      const sizes = elements.map((element) => Element[element]).join(" or ");
      this.fail(`${Op[opcode]} takes ${sizes}, not ${Element[elementOf(header)] ?? elementOf(header)}`);
    }

    const outputCount = outputCountOf(header);
    const expected = this.operandTypes(op);
    expected.forEach((type, position) => void this.checkType(op, position, type));
    for (let position = outputCount; position < expected.length; position++) this.checkRead(op, position);
    for (let index = 0; index < (constantInputs[opcode] ?? 0); index++) {
      if (!fn.isConstant(fn.input(op, index))) this.fail(`${Op[opcode]} takes a constant here`, outputCount + index);
    }
    this.checkConstants(op, expected.length);
    for (let position = 0; position < outputCount; position++) this.checkWrite(op, position);

    const effects = fn.effectsOf(op);
    const isConditional = opcode === Op.brcond || opcode === Op.brcond2 || opcode === Op.br_case;
    if (effects & (Effect.branches | Effect.joins) && !(isConditional && this.options.relaxed)) this.block++;
  }

  /** The types that the outputs and inputs must have. */
  private operandTypes(op: number): (Type | undefined)[] {
    const { fn } = this;
    const header = fn.header(op);
    const { outputs, inputs } = this.signature(op);
    if (outputs.length !== outputCountOf(header) || inputs.length !== inputCountOf(header)) {
      const counts = `${outputs.length} outputs and ${inputs.length} inputs`;
      this.fail(`it takes ${counts}, not ${outputCountOf(header)} and ${inputCountOf(header)}`);
    }
    return [...outputs, ...inputs].map(({ type }) => operandTypeOf(type, typeOf(header), fn.pointerType));
  }

  private signature(op: number): Record<"outputs" | "inputs", readonly { type: OperandType }[]> {
    const opcode = this.fn.opcode(op);
    if (opcode !== Op.call) return signatureOf(opcode);
    const { parameters, result, isIndirect } = this.fn.helperOf(op);
    if (parameters.length > MAX_HELPER_ARGUMENTS + (isIndirect ? 1 : 0))
      this.fail(`a helper takes at most ${MAX_HELPER_ARGUMENTS} arguments`);
    return { outputs: result ? [{ type: result }] : [], inputs: parameters.map((type) => ({ type })) };
  }

  private checkType(op: number, position: number, expected: Type | undefined): void {
    const variable = this.fn.operand(op, position);
    if (variable < 0 || variable >= this.fn.variableCount) {
      this.fail("the variable belongs to another function", position);
    }
    const type: Type = this.fn.types[variable];
    if (expected === undefined ? isInteger(type) : type === expected) return;
    const wanted = expected === undefined ? "an integer" : Type[expected];
    this.fail(`type mismatch: ${this.nameOf(variable)} is ${Type[type]}, but ${wanted} is needed here`, position);
  }

  private checkRead(op: number, position: number): void {
    const variable = this.fn.operand(op, position);
    const written = this.writtenIn[variable];
    if (this.fn.kinds[variable] !== Kind.temporary || written === this.block) return;
    const when =
      written === 0
        ? "before it is written"
        : written === DISCARDED
          ? "after it was discarded"
          : "after its basic block ended; only a local or a global survives a branch or a label";
    this.fail(`the temporary ${this.nameOf(variable)} is read ${when}`, position);
  }

  private checkWrite(op: number, position: number): void {
    const { fn } = this;
    const { kinds } = fn;
    const variable = fn.operand(op, position);
    if (kinds[variable] === Kind.constant) this.fail(`the constant ${this.nameOf(variable)} is written`, position);
    if (kinds[variable] === Kind.fixed) this.fail(`${this.nameOf(variable)} is fixed, and can only be read`, position);
    if (position === 1 && variable === fn.output(op, 0))
      this.fail(`both outputs are ${this.nameOf(variable)}`, position);
    this.writtenIn[variable] = fn.opcode(op) === Op.discard ? DISCARDED : this.block;
  }

  private checkConstants(op: number, firstPosition: number): void {
    const { fn } = this;
    const header = fn.header(op);
    signatureOf(opOf(header)).constants.forEach((role, index) => {
      const value = fn.constant(op, index);
      const fault =
        role === "label"
          ? this.checkLabel(value)
          : role === "slot"
            ? this.checkSlot(value)
            : checkConstant(role, value, {
                opcode: opOf(header),
                type: typeOf(header),
                element: elementOf(header),
                first: fn.constant(op, 0),
              });
      if (fault) this.fail(fault, firstPosition + index);
    });
  }

  private checkLabel(label: number): string | undefined {
    if (label < 0 || label >= this.fn.labelCount) return "the label belongs to another function";
    return this.isPlaced[label] ? undefined : `the label ${labelName(label, this.options.names)} is never set`;
  }

  private checkSlot(slot: number): string | undefined {
    if (slot < 0 || (slot > 1 && !this.options.relaxed)) return `the slot must be 0 or 1, not ${slot}`;
    if (this.usedSlots.has(slot)) return `slot ${slot} is used twice; each slot serves one goto_tb`;
    this.usedSlots.add(slot);
    return undefined;
  }

  private nameOf(variable: number): string {
    return variableName(this.fn, variable, this.options.names);
  }

  private fail(reason: string, position = -1): never {
    const header = this.fn.header(this.fn.order[this.index]);
    throw new VerifyError(reason, this.index, position, mnemonicOf(opOf(header), typeOf(header)));
  }
}
