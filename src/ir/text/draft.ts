/**
 * A function while it is being read. A text may name a new global on its last line, but a function's globals must
 * come first among its variables. So the draft numbers them as they come, and `finish` copies it in the right order.
 */
import { grown, IrFunction } from "../function.ts";
import type { Helper } from "../helper.ts";
import { type Op, signatureOf } from "../ops.ts";
import { MAX_GLOBALS, StateLayout } from "../state.ts";
import { type Element, Kind, type Type, type Variable } from "../types.ts";
import { MAX_OPS, MAX_VARIABLES } from "../verify.ts";
import { NameTable } from "./name-table.ts";
import type { Names } from "./print.ts";
import { type Place, TextError, type Token } from "./source.ts";

const MAX_NAME_LENGTH = 4096;
const MAX_HELPERS = 1 << 15;

export interface DraftOp {
  readonly opcode: Op;
  readonly type: Type;
  readonly element?: Element;
  readonly outputs: readonly Variable[];
  readonly inputs: readonly Variable[];
  readonly constants: readonly number[];
  readonly word: Token;
  /** Where each output, input and constant stands in the text. */
  readonly tokens: readonly Token[];
}

/** Sets an element of an array that grows as needed, and gives the array. */
function withElement(array: Int32Array<ArrayBuffer>, index: number, value: number): Int32Array<ArrayBuffer> {
  const roomy = index < array.length ? array : grown(array, 2 * index);
  roomy[index] = value;
  return roomy;
}

export class Draft {
  /** Its globals are variables like any other, and no part of its layout. */
  readonly fn = new IrFunction(new StateLayout());
  private readonly names = new NameTable();
  /** The variable that each name stands for, and for each variable its name's number plus one. */
  private variableOfName = new Int32Array(64);
  private nameOfVariable = new Int32Array(64);
  private readonly globals: Variable[] = [];
  private readonly labels = new NameTable();
  private readonly helperKeys = new NameTable();
  /** The line of each op by its place in the order. The columns of its word and operands lie as its record does. */
  private lines = new Int32Array(64);
  private columns = new Int32Array(256);

  find(name: string): Variable | undefined {
    const number = this.names.find(name);
    return number === undefined ? undefined : (this.variableOfName[number] as Variable);
  }

  nameOf(variable: number): string | undefined {
    return this.names.at(this.nameOfVariable[variable] - 1);
  }

  declare(token: Token, kind: Kind, type: Type): Variable {
    const isGlobal = kind === Kind.fixed || kind === Kind.global;
    if (isGlobal && this.globals.length === MAX_GLOBALS) {
      throw new TextError(
        token,
        `a function has at most ${MAX_GLOBALS} globals; declare some as locals or temporaries`,
      );
    }
    const variable = this.fn.newVariable(type, kind);
    if (isGlobal) this.globals.push(variable);
    this.checkVariableCount(token);
    const number = this.names.add(checkedName(token));
    this.variableOfName = withElement(this.variableOfName, number, variable);
    this.nameOfVariable = withElement(this.nameOfVariable, variable, number + 1);
    return variable;
  }

  constant(type: Type, bits: bigint): Variable {
    return this.fn.newConstant(type, Number(BigInt.asIntN(32, bits)), Number(BigInt.asIntN(32, bits >> 32n)));
  }

  label(token: Token): number {
    return this.labels.find(token.text) ?? this.labels.add(checkedName(token));
  }

  /** A helper of which only the name, the types and the flags are known. It can be optimised around, but not run. */
  helper(token: Token, shape: Omit<Helper, "name" | "target">): number {
    const key = [checkedName(token), shape.flags, shape.result, ...shape.parameters].join(" ");
    const known = this.helperKeys.find(key);
    if (known !== undefined) return known;
    if (this.helperKeys.size === MAX_HELPERS)
      throw new TextError(token, `too many helpers: the limit is ${MAX_HELPERS}`);
    // The token's own text would keep the whole piece of the file that it was cut from.
    const name = (this.helperKeys.at(this.helperKeys.add(key)) as string).slice(0, token.text.length);
    const run = (): void => {
      throw new Error(`there is no helper named ${name}`);
    };
    return this.fn.helpers.push({ ...shape, name, target: { kind: "js", run } }) - 1;
  }

  add({ opcode, type, element, outputs, inputs, constants, word, tokens }: DraftOp): number {
    const { fn } = this;
    if (fn.opCount === MAX_OPS) throw new TextError(word, `too many ops: the limit is ${MAX_OPS}`);
    this.checkVariableCount(word);
    this.lines = withElement(this.lines, fn.opCount, word.line);
    const op = fn.emitAny(opcode, type, outputs, inputs, constants, element);
    for (let index = outputs.length + inputs.length + constants.length; index >= 0; index--) {
      this.columns = withElement(this.columns, op + index, (tokens[index - 1] ?? word).column);
    }
    return op;
  }

  /** Where an operand of an op stands, or with an index of -1 the op's word. */
  placeOf(opIndex: number, operandIndex = -1): Place {
    return { line: this.lines[opIndex], column: this.columns[this.fn.order[opIndex] + 1 + operandIndex] };
  }

  /** The function's ops are in the draft's order. */
  finish(): { fn: IrFunction; names: Names } {
    const { fn: draft } = this;
    const renumbered = new Int32Array(draft.variableCount);
    const original = new Int32Array(draft.variableCount);
    const layout = new StateLayout();
    for (const global of this.globals) {
      const [type, name] = [draft.types[global], this.nameOf(global) as string];
      renumbered[global] =
        draft.kinds[global] === Kind.fixed ? layout.fixed(type as Type.i64, name) : layout.global(type, name);
    }
    const fn = new IrFunction(layout);
    const copyOf = (variable: Variable): number => {
      const type: Type = draft.types[variable];
      renumbered[variable] ||= draft.isConstant(variable)
        ? fn.newConstant(type, draft.lows[variable], draft.highs[variable])
        : fn.newVariable(type, draft.kinds[variable]);
      original[renumbered[variable]] = variable;
      return renumbered[variable];
    };
    for (const op of draft.order.subarray(0, draft.opCount)) {
      const variables = draft.variableOperandCount(op);
      const count = variables + signatureOf(draft.opcode(op)).constants.length;
      const copy = fn.newRecord(draft.header(op), count);
      for (let index = 0; index < count; index++) {
        const operand = draft.operand(op, index);
        fn.setOperand(copy, index, index < variables ? copyOf(operand) : operand);
      }
      fn.append(copy);
    }
    fn.labelCount = this.labels.size;
    for (const helper of draft.helpers) fn.helpers.push(helper);
    const { names, nameOfVariable, labels } = this;
    return { fn, names: { variables: { at: (variable) => names.at(nameOfVariable[original[variable]] - 1) }, labels } };
  }

  private checkVariableCount(at: Token): void {
    if (this.fn.variableCount - 1 - this.globals.length <= MAX_VARIABLES) return;
    throw new TextError(at, `too many variables and constants: the limit is ${MAX_VARIABLES}`);
  }
}

function checkedName(token: Token): string {
  if (token.text.length <= MAX_NAME_LENGTH) return token.text;
  throw new TextError(token, `the name is too long: the limit is ${MAX_NAME_LENGTH} characters`);
}
