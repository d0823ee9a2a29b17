/**
 * Reads and writes the `OP:` blocks of a QEMU 7.2 `-d op` log. What our IR cannot say, such as an alignment of 16
 * or a host's private vector op, is carried through unchanged beside the op.
 */
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf, typeOf } from "../function.ts";
import { HelperFlags } from "../helper.ts";
import { Op, signatureOf } from "../ops.ts";
import { Cond, Element, isVector, Kind, Type } from "../types.ts";
import { operandTypeOf } from "../verify.ts";
import { Draft, type DraftOp, type DraftVariable, draftConstant } from "./draft.ts";
import { findMnemonic, type Mnemonic } from "./mnemonics.ts";
import { readConstant, readElement, readInteger, readSmallInteger, readVectorType } from "./operands.ts";
import { labelName, type Names, variableName } from "./print.ts";
import { quoted, type Statement, splitLines, splitStatement, TextError, type Token } from "./source.ts";
import { mnemonicOf, spellBits } from "./spelling.ts";

// QEMU's call flags.
const NO_READ_GLOBALS = 1;
const NO_WRITE_GLOBALS = 2;
const NO_SIDE_EFFECTS = 4;
const NO_RETURN = 8;

/** The text around an op's variables. An op whose `before` is empty is not printed. */
interface Wording {
  readonly before: string;
  readonly after: readonly string[];
}

/** Gives each block as text again, after `change` has had its function. Other parts of the log are skipped. */
export function* rewriteQemuLog(text: string, change: (fn: IrFunction) => void): Generator<string> {
  const lines = splitLines(text);
  let hasBlocks = false;
  for (let index = 0; index < lines.length; index++) {
    if (lines[index].trim() !== "OP:") continue;
    const block = new Block();
    // Every line of a block is indented or blank.
    while (index + 1 < lines.length && !/^\S/.test(lines[index + 1])) {
      const statement = splitStatement(lines[++index], index + 1);
      if (statement) block.read(statement);
    }
    hasBlocks = true;
    yield block.rewrite(change);
  }
  if (!hasBlocks) throw new TextError({ line: 1, column: 1 }, "there is no 'OP:' block; run QEMU with -d op -D FILE");
}

class Block {
  private readonly draft = new Draft();
  private readonly wordings = new Map<DraftOp, Wording>();
  /** Variables seen only where the op does not give their type. */
  private readonly untyped = new Set<DraftVariable>();

  read(statement: Statement): void {
    const { word, operands } = statement;
    const name = word.text;
    if (name === "----") this.add(statement, Op.insn_start, { before: `---- ${operands[0]?.text ?? ""}`, after: [] });
    else if (name === "call") this.readCall(statement);
    else if (name === "discard") {
      const outputs = [this.variable(this.operand(statement, 0))];
      this.add(statement, Op.discard, { before: "discard ", after: [] }, { outputs });
    } else if (findMnemonic(name)) this.readOp(statement);
    else if (/^divu?2_i(32|64)$/.test(name))
      this.readForeign(statement, 0, 2, name.endsWith("32") ? Type.i32 : Type.i64);
    else if (name.endsWith("_vec")) this.readForeign(statement, 2, 1);
    else throw new TextError(word, `unknown op ${quoted(word)}; the log must come from QEMU 7.2`);
  }

  rewrite(change: (fn: IrFunction) => void): string {
    const { fn, names } = this.draft.finish();
    const wordings = new Map(this.draft.ops.map((op, index) => [fn.order[index], this.wordings.get(op)]));
    change(fn);
    let text = "OP:\n";
    for (const op of fn.order.subarray(0, fn.opCount)) {
      const { before, after } = wordings.get(op) ?? plainWording(fn, op, names);
      if (before === "") continue;
      const count = outputCountOf(fn.words[op]) + inputCountOf(fn.words[op]);
      const variables = [...fn.words.subarray(op + 1, op + 1 + count)].map((each) => spell(fn, each, names));
      const line = ` ${before}${[...variables, ...after].join(",")}`.replace(/,$/, after.length > 0 ? "," : "");
      text += opOf(fn.words[op]) === Op.insn_start ? `\n${line}\n` : `${line}\n`;
    }
    return `${text}\n`;
  }

  private readOp(statement: Statement): void {
    const { word, operands } = statement;
    let { opcode, type } = findMnemonic(word.text) as Mnemonic;
    let element = Element.e8;
    let next = 0;
    const take = (): Token => this.operand(statement, next++);
    if (isVector(type)) [type, element] = [readVectorType(take()), readElement(take())];

    const signature = signatureOf(opcode);
    const [outputs, inputs] = [signature.outputs, signature.inputs].map((list) =>
      list.map((operand) => {
        const isGuestSized = operand.name === "address";
        return this.variable(take(), isGuestSized ? undefined : operandTypeOf(operand.type, type, Type.i64));
      }),
    );
    const after = operands.slice(next).map(({ text }) => text);
    const constants = signature.constants.map((role) => {
      if (role === "label") return this.draft.label(take().text.replace("$", ""));
      if (role === "barrier") return readSmallInteger(take());
      if (role === "offset" && signature.constants[0] === "memop") return 0;
      const token = take();
      if (role === "memop") return readConstant(role, { ...token, text: token.text.replace(/^\w+\+/, "") });
      return readConstant(role, role === "swap" ? { ...token, text: after.join("+") } : token);
    });
    // The optimiser changes no constant of these, so their own wording stays true.
    const isVerbatim = ["memop", "swap"].includes(signature.constants[0]) || opcode === Op.lookup_and_goto_ptr;
    const wording = isVerbatim ? { before: `${word.text} `, after } : undefined;
    this.add(statement, opcode, wording, { type, element, outputs, inputs, constants });
  }

  /** `call name,$flags,$outputCount,variables...` */
  private readCall(statement: Statement): void {
    const given = readSmallInteger(this.operand(statement, 1));
    const flags =
      (given & NO_READ_GLOBALS ? HelperFlags.noReadGlobals : 0) |
      (given & NO_WRITE_GLOBALS ? HelperFlags.noWriteGlobals : 0) |
      (given & NO_SIDE_EFFECTS ? HelperFlags.noSideEffects : 0);
    this.readForeign(statement, 3, readSmallInteger(this.operand(statement, 2)), undefined, flags);
    if (given & NO_RETURN) {
      this.add(statement, Op.exit_tb, { before: "", after: [] }, { inputs: [draftConstant(Type.i64, 0n)] });
    }
  }

  /** An op that we know only as a call: some fixed operands, then outputs, then inputs. */
  private readForeign(
    statement: Statement,
    fixed: number,
    outputCount: number,
    type?: Type,
    flags = HelperFlags.pure,
  ): void {
    const { word, operands } = statement;
    if (outputCount < 0 || outputCount > 2 || operands.length > fixed + 32) {
      throw new TextError(word, `${word.text} has more outputs or inputs than QEMU 7.2 gives one`);
    }
    this.operand(statement, fixed + outputCount - 1);
    if (word.text.endsWith("_vec")) this.variable(operands[fixed], readVectorType(operands[0]));
    const variables = operands.slice(fixed).map((token) => this.variable(token, type));
    const before = `${word.text} ${operands
      .slice(0, fixed)
      .map(({ text }) => `${text},`)
      .join("")}`;
    this.add(
      statement,
      Op.call,
      { before, after: [] },
      {
        outputs: variables.slice(0, outputCount),
        inputs: variables.slice(outputCount),
        constants: [this.draft.helper({ name: word.text, parameters: [], flags })],
      },
    );
  }

  private add({ word }: Statement, opcode: Op, wording: Wording | undefined, parts: Partial<DraftOp> = {}): void {
    const op = { opcode, type: Type.i64, outputs: [], inputs: [], constants: [], word, tokens: [], ...parts };
    if (op.outputs.some(({ kind }) => kind === Kind.constant)) throw new TextError(word, "a constant is written");
    this.draft.ops.push(op);
    if (wording) this.wordings.set(op, wording);
  }

  private operand({ word, operands }: Statement, index: number): Token {
    if (index < operands.length) return operands[index];
    throw new TextError(word, `${word.text} lacks an operand; is the log cut short?`);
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
    if (type !== undefined && this.untyped.delete(variable)) variable.type = type;
    return variable;
  }
}

function kindOf(name: string): Kind {
  if (name === "env") return Kind.fixed;
  if (/^(tmp|ebb)\d+$/.test(name)) return Kind.temporary;
  return /^loc\d+$/.test(name) ? Kind.local : Kind.global;
}

function spell(fn: IrFunction, variable: number, names: Names): string {
  if (!fn.isConstant(variable)) return variableName(fn, variable, names);
  const type = fn.types[variable];
  return `${isVector(type) ? Type[type] : ""}$${spellBits(fn.lows[variable], fn.highs[variable])}`;
}

function plainWording(fn: IrFunction, op: number, names: Names): Wording {
  const header = fn.words[op];
  const type = typeOf(header);
  const shape = isVector(type) ? `${Type[type]},${Element[elementOf(header)]},` : "";
  const after = signatureOf(opOf(header)).constants.map((role, index) => {
    const value = fn.constant(op, index);
    return role === "label" ? labelName(value, names) : role === "cond" ? Cond[value] : `$${spellBits(value)}`;
  });
  return { before: `${mnemonicOf(opOf(header), type)} ${shape}`, after };
}
