/**
 * One block of a QEMU log, read into a function. What our IR cannot say, such as an alignment of 16 or a host's
 * private vector op, is kept beside the op as its wording.
 */
import { type IrFunction, makeHeader } from "../function.ts";
import { HelperFlags } from "../helper.ts";
import { Family, familyOf, Op, signatureOf } from "../ops.ts";
import { Element, isVector, Kind, Type, type Variable } from "../types.ts";
import { operandTypeOf } from "../verify.ts";
import { checkConstant } from "../verify-constants.ts";
import { Draft, type DraftOp } from "./draft.ts";
import { findMnemonic, type NamedOp } from "./mnemonics.ts";
import { expected, readConstant, readElement, readInteger, readSmallInteger, readVectorType } from "./operands.ts";
import { labelName, type Names } from "./print.ts";
import { quoted, type Statement, TextError, type Token } from "./source.ts";

// QEMU's call flags.
const NO_READ_GLOBALS = 1;
const NO_WRITE_GLOBALS = 2;
const NO_SIDE_EFFECTS = 4;
const NO_RETURN = 8;

/** QEMU has globals such as `x10/a0`. */
const NAME = /^\S+$/;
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

/** The rest of our ops rely on rules that only the verifier checks, and a log's blocks do not pass it. */
const isQemus = (opcode: Op): boolean =>
  ![Family.note, Family.float, Family.floatVector, Family.lane, Family.widening, Family.crypto].includes(
    familyOf(opcode),
  ) && ![Op.call, Op.br_case, Op.lookup_in_mode, Op.call_tb, Op.lookup_and_call, Op.lookup_and_return].includes(opcode);

export class QemuBlock {
  private readonly draft = new Draft();
  private readonly wordings: (Wording | undefined)[] = [];
  /** Variables seen so far only where the op does not give their type. */
  private readonly untyped = new Set<Variable>();

  constructor(private readonly isNarrow: (global: string) => boolean) {}

  read(statement: Statement): void {
    const { word, operands } = statement;
    const name = word.text;
    const mnemonic = findMnemonic(name);
    if (name === "----") this.add(word, Op.insn_start, {}, { word: name, before: texts(operands), after: [] });
    else if (name === "call") this.readCall(statement);
    else if (name === "discard") {
      const outputs = [this.variable(operand(statement, 0))];
      this.add(word, Op.discard, { outputs }, { word: name, before: [], after: [] });
    } else if (mnemonic && isQemus(mnemonic.opcode)) this.readOp(statement, mnemonic);
    else if (/^divu?2_i(32|64)$/.test(name)) this.readForeign(statement, 0, 2, HelperFlags.pure);
    else if (name.endsWith("_vec")) this.readForeign(statement, 2, 1, HelperFlags.pure);
    else throw new TextError(word, `unknown op ${quoted(word)}; the log must come from QEMU 7.2`);
  }

  finish(): FinishedBlock {
    const { draft } = this;
    const { types, order, opCount } = draft.fn;
    const ops = order.subarray(0, opCount);
    const hasExtrl = ops.some((op) => draft.fn.opcode(op) === Op.extrl_i64_i32);
    for (const variable of this.untyped) if (this.isNarrow(draft.nameOf(variable) ?? "")) types[variable] = Type.i32;
    for (const op of ops) {
      const isMove = draft.fn.header(op) === makeHeader(Op.mov, Type.i32, 1, 1);
      if (isMove && types[draft.fn.input(op, 0)] === Type.i64)
        draft.fn.setHeader(op, makeHeader(Op.extrl_i64_i32, Type.i32, 1, 1));
    }
    const { fn, names } = this.draft.finish();
    this.checkLabels(names);
    return { fn, names, hasExtrl, wordings: new Map(this.wordings.map((each, index) => [fn.order[index], each])) };
  }

  private checkLabels(names: Names): void {
    const { fn } = this.draft;
    const uses = Array.from(fn.order.subarray(0, fn.opCount), (op, index) => {
      const at = signatureOf(fn.opcode(op)).constants.indexOf("label");
      return { index, isPlace: fn.opcode(op) === Op.set_label, label: at < 0 ? -1 : fn.constant(op, at) };
    }).filter(({ label }) => label >= 0);
    const refuse = ({ index, label }: (typeof uses)[number], fault: string): never => {
      throw new TextError(this.draft.placeOf(index), `the label ${labelName(label, names)} ${fault}`);
    };
    const placed = new Set<number>();
    for (const use of uses.filter(({ isPlace }) => isPlace)) {
      if (placed.has(use.label)) refuse(use, "is set twice");
      placed.add(use.label);
    }
    for (const use of uses) if (!placed.has(use.label)) refuse(use, "is never set; is the log cut short?");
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
      if (role === "label") return this.draft.label({ ...token, text: token.text.replace("$", "") });
      if (role === "barrier") return readSmallInteger(token);
      if (role === "memop") return readConstant(role, { ...token, text: token.text.replace(/^\w+\+/, "") });
      return readConstant(role, role === "swap" ? { ...token, text: after.join("+") } : token);
    });
    signature.constants.forEach((role, index) => {
      const context = { opcode, type, element, first: constants[0] };
      const fault = role === "barrier" || role === "memop" ? undefined : checkConstant(role, constants[index], context);
      if (fault) throw new TextError(word, fault);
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
      const inputs = [this.draft.constant(Type.i64, 0n)];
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
      constants: [this.draft.helper(word, { parameters: [], flags })],
    };
    this.add(word, Op.call, parts, { word: word.text, before: texts(operands.slice(0, fixed)), after: [] });
  }

  private add(word: Token, opcode: Op, parts: Partial<DraftOp>, wording: Wording | undefined): void {
    const op = { opcode, type: Type.i64, outputs: [], inputs: [], constants: [], word, tokens: [], ...parts };
    const { fn } = this.draft;
    if (op.outputs.some((output) => fn.isConstant(output))) throw new TextError(word, "a constant is written");
    this.draft.add(op);
    this.wordings.push(wording);
  }

  private variable(token: Token, type?: Type): Variable {
    const [, vector, number] = /^(v\d+)?(\$.*)/.exec(token.text) ?? [];
    if (number !== undefined) {
      const constantType = vector ? readVectorType({ ...token, text: vector }) : (type ?? Type.i64);
      return this.draft.constant(
        constantType,
        readInteger({ ...token, text: number }, constantType === Type.i32 ? 32 : 64),
      );
    }
    let variable = this.draft.find(token.text);
    if (variable === undefined) {
      if (!NAME.test(token.text)) throw expected("a name or a constant", token);
      variable = this.draft.declare(token, kindOf(token.text), Type.i64);
      this.untyped.add(variable);
    }
    if (type === undefined) return variable;
    const { types } = this.draft.fn;
    if (token.text !== "env" && this.untyped.delete(variable)) types[variable] = type;
    // An op may use only the low part of a vector.
    if (types[variable] === type || (isVector(type) && isVector(types[variable]))) return variable;
    throw new TextError(
      token,
      `type mismatch: ${token.text} is ${Type[types[variable]]}, but ${Type[type]} is needed here`,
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
