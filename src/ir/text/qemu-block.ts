/**
 * One block of a QEMU log, read into a function. What our IR cannot say, such as an alignment of 16 or a host's
 * private vector op, is kept beside the op as its wording.
 */
import type { IrFunction } from "../function.ts";
import { HelperFlags } from "../helper.ts";
import { Op, signatureOf } from "../ops.ts";
import { Element, isVector, Kind, Type } from "../types.ts";
import { operandTypeOf } from "../verify.ts";
import { Draft, type DraftOp, type DraftVariable, draftConstant } from "./draft.ts";
import { findMnemonic, type NamedOp } from "./mnemonics.ts";
import { readConstant, readElement, readInteger, readSmallInteger, readVectorType } from "./operands.ts";
import { labelName, type Names } from "./print.ts";
import { quoted, type Statement, TextError, type Token } from "./source.ts";

// QEMU's call flags.
const NO_READ_GLOBALS = 1;
const NO_WRITE_GLOBALS = 2;
const NO_SIDE_EFFECTS = 4;
const NO_RETURN = 8;

const MAX_OPERANDS = 32;

/** An op's name and the operands around its variables. An op with no name is not printed. */
export interface Wording {
  readonly word: string;
  readonly before: readonly string[];
  readonly after: readonly string[];
}

export interface FinishedBlock {
  readonly fn: IrFunction;
  readonly names: Names;
  /** By reference to the op, for those whose constants the optimiser never changes. */
  readonly wordings: ReadonlyMap<number, Wording | undefined>;
  /** On some hosts, x86-64 among them, QEMU writes `extrl_i64_i32` as a `mov_i32` from a wider variable. */
  readonly hasExtrl: boolean;
}

const texts = (tokens: readonly Token[]): string[] => tokens.map(({ text }) => text);

export class QemuBlock {
  private readonly draft = new Draft();
  private readonly wordings: (Wording | undefined)[] = [];
  /** Variables seen so far only where the op does not give their type. */
  private readonly untyped = new Set<DraftVariable>();

  constructor(private readonly narrowGlobals: ReadonlySet<string>) {}

  read(statement: Statement): void {
    const { word, operands } = statement;
    const name = word.text;
    const mnemonic = findMnemonic(name);
    if (name === "----") this.add(word, Op.insn_start, {}, { word: name, before: texts(operands), after: [] });
    else if (name === "call") this.readCall(statement);
    else if (name === "discard") {
      const outputs = [this.variable(operand(statement, 0))];
      this.add(word, Op.discard, { outputs }, { word: name, before: [], after: [] });
    } else if (mnemonic) this.readOp(statement, mnemonic);
    else if (/^divu?2_i(32|64)$/.test(name)) this.readForeign(statement, 0, 2, HelperFlags.pure);
    else if (name.endsWith("_vec")) this.readForeign(statement, 2, 1, HelperFlags.pure);
    else throw new TextError(word, `unknown op ${quoted(word)}; the log must come from QEMU 7.2`);
  }

  finish(): FinishedBlock {
    const { ops } = this.draft;
    const hasExtrl = ops.some(({ opcode }) => opcode === Op.extrl_i64_i32);
    for (const variable of this.untyped) if (this.narrowGlobals.has(variable.name ?? "")) variable.type = Type.i32;
    ops.forEach((op, index) => {
      const truncates = op.opcode === Op.mov && op.type === Type.i32 && op.inputs[0].type === Type.i64;
      if (truncates) ops[index] = { ...op, opcode: Op.extrl_i64_i32 };
    });
    const { fn, names } = this.draft.finish();
    this.checkLabels(names);
    return { fn, names, hasExtrl, wordings: new Map(this.wordings.map((each, index) => [fn.order[index], each])) };
  }

  private checkLabels(names: Names): void {
    const { ops } = this.draft;
    const placed = new Set(ops.filter(({ opcode }) => opcode === Op.set_label).map(({ constants }) => constants[0]));
    for (const { opcode, constants, word } of ops) {
      const label = constants[signatureOf(opcode).constants.indexOf("label")];
      if (label !== undefined && !placed.has(label)) {
        throw new TextError(word, `the label ${labelName(label, names)} is never set; is the log cut short?`);
      }
    }
  }

  private readOp(statement: Statement, { opcode, type }: NamedOp): void {
    const { word, operands } = statement;
    let next = 0;
    const take = (): Token => operand(statement, next++);
    let element = Element.e8;
    if (isVector(type)) [type, element] = [readVectorType(take()), readElement(take())];

    const signature = signatureOf(opcode);
    const outputs = signature.outputs.map((each) => this.variable(take(), operandTypeOf(each.type, type, Type.i64)));
    const inputs = signature.inputs.map((each) => {
      const token = take();
      const mayBeEitherWidth = each.name === "address" || (word.text === "mov_i32" && !token.text.startsWith("$"));
      return this.variable(token, mayBeEitherWidth ? undefined : operandTypeOf(each.type, type, Type.i64));
    });
    const after = texts(operands.slice(next));
    const [firstRole] = signature.constants;
    const constants = signature.constants.map((role) => {
      if (role === "offset" && firstRole === "memop") return 0;
      const token = take();
      if (role === "label") return this.draft.label(token.text.replace("$", ""));
      if (role === "barrier") return readSmallInteger(token);
      if (role === "memop") return readConstant(role, { ...token, text: token.text.replace(/^\w+\+/, "") });
      return readConstant(role, role === "swap" ? { ...token, text: after.join("+") } : token);
    });
    const isVerbatim = firstRole === "memop" || firstRole === "swap" || opcode === Op.lookup_and_goto_ptr;
    const wording = isVerbatim ? { word: word.text, before: [], after } : undefined;
    this.add(word, opcode, { type, element, outputs, inputs, constants }, wording);
  }

  /** `call name,$flags,$outputCount,variables...` */
  private readCall(statement: Statement): void {
    const given = readSmallInteger(operand(statement, 1));
    const flags =
      (given & NO_READ_GLOBALS ? HelperFlags.noReadGlobals : 0) |
      (given & NO_WRITE_GLOBALS ? HelperFlags.noWriteGlobals : 0) |
      (given & NO_SIDE_EFFECTS ? HelperFlags.noSideEffects : 0);
    this.readForeign(statement, 3, readSmallInteger(operand(statement, 2)), flags);
    if (given & NO_RETURN) {
      const inputs = [draftConstant(Type.i64, 0n)];
      this.add(statement.word, Op.exit_tb, { inputs }, { word: "", before: [], after: [] });
    }
  }

  /** An op that we know only as a call: `fixed` operands that are just text, then outputs, then inputs. */
  private readForeign(statement: Statement, fixed: number, outputCount: number, flags: HelperFlags): void {
    const { word, operands } = statement;
    if (outputCount < 0 || outputCount > 2 || operands.length > MAX_OPERANDS) {
      throw new TextError(word, `${word.text} has more outputs or inputs than QEMU 7.2 gives one`);
    }
    operand(statement, fixed + outputCount - 1);
    if (word.text.endsWith("_vec")) this.variable(operands[fixed], readVectorType(operands[0]));
    const type = word.text.endsWith("_i32") ? Type.i32 : word.text.endsWith("_i64") ? Type.i64 : undefined;
    const variables = operands.slice(fixed).map((token) => this.variable(token, type));
    const parts = {
      outputs: variables.slice(0, outputCount),
      inputs: variables.slice(outputCount),
      constants: [this.draft.helper({ name: word.text, parameters: [], flags })],
    };
    this.add(word, Op.call, parts, { word: word.text, before: texts(operands.slice(0, fixed)), after: [] });
  }

  private add(word: Token, opcode: Op, parts: Partial<DraftOp>, wording: Wording | undefined): void {
    const op = { opcode, type: Type.i64, outputs: [], inputs: [], constants: [], word, tokens: [], ...parts };
    if (op.outputs.some(({ kind }) => kind === Kind.constant)) throw new TextError(word, "a constant is written");
    this.draft.ops.push(op);
    this.wordings.push(wording);
  }

  private variable(token: Token, type?: Type): DraftVariable {
    const [, vector, number] = /^(v\d+)?(\$.*)/.exec(token.text) ?? [];
    if (number !== undefined) {
      const constantType = vector ? readVectorType({ ...token, text: vector }) : (type ?? Type.i64);
      return draftConstant(constantType, readInteger({ ...token, text: number }, constantType === Type.i32 ? 32 : 64));
    }
    let variable = this.draft.variables.get(token.text);
    if (!variable) {
      variable = this.draft.declare(token, kindOf(token.text), Type.i64);
      this.untyped.add(variable);
    }
    if (type === undefined) return variable;
    if (this.untyped.delete(variable)) variable.type = type;
    // An op may use only the low part of a vector.
    if (variable.type === type || (isVector(type) && isVector(variable.type))) return variable;
    throw new TextError(
      token,
      `type mismatch: ${token.text} is ${Type[variable.type]}, but ${Type[type]} is needed here`,
    );
  }
}

function operand({ word, operands }: Statement, index: number): Token {
  if (index < operands.length) return operands[index];
  throw new TextError(word, `${word.text} lacks an operand; is the log cut short?`);
}

function kindOf(name: string): Kind {
  if (name === "env") return Kind.fixed;
  if (/^(tmp|ebb)\d+$/.test(name)) return Kind.temporary;
  return /^loc\d+$/.test(name) ? Kind.local : Kind.global;
}
