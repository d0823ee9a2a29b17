/** Reads the text form. docs/use/ir.md describes it. */
import { type Helper, HelperFlags, type HelperType } from "../helper.ts";
import { Op, type Operand, signatureOf } from "../ops.ts";
import { MAX_HELPER_ARGUMENTS } from "../state.ts";
import { Barrier, Element, isVector, Kind, Rounding, SwapFlags, Type, typeBytes } from "../types.ts";
import { MAX_OPS, operandTypeOf, VerifyError, verify } from "../verify.ts";
import { Draft, type DraftOp, type DraftVariable, draftConstant } from "./draft.ts";
import { findMnemonic, type NamedOp, spellingsLike } from "./mnemonics.ts";
import * as read from "./operands.ts";
import { hostAccessOf, type Program, SCRATCH, SCRATCH_BYTES } from "./program.ts";
import { quoted, type Statement, splitLines, splitStatement, TextError, type Token } from "./source.ts";

const DECLARATION = /^(global|local|temp)_(i32|i64|f32|f64|v64|v128|v256|ptr)$/i;
const NAME = /^[\p{L}_][\p{L}\p{M}\p{N}_.]*$/u;
const LABEL = /^\$?([\p{L}\p{M}\p{N}_.]+)$/u;
const OP_LINE = /^\s*(?!global_|local_|temp_)[a-z]/i;

const kinds: Readonly<Record<string, Kind>> = { global: Kind.global, local: Kind.local, temp: Kind.temporary };

/** Constant operands that may be left off the end of an op. */
const defaults: Readonly<Record<string, number>> = {
  swap: SwapFlags.outputZero,
  control: Rounding.dynamic,
  barrier: Barrier.all,
  memidx: 0,
  offset: 0,
};

export interface ReadOptions {
  /** Refuses what can be optimised but not run. */
  readonly toRun?: boolean;
  /** The helper that a name stands for, if that is known. It gives the types of a call's operands. */
  readonly helperNamed?: (name: string) => Helper | undefined;
}

/** Reads and verifies a text, or throws a `TextError`. */
export function readProgram(text: string, options: ReadOptions = {}): Program {
  const lines = splitLines(text);
  refuseIfTooLong(lines);
  const reader = new Reader(options);
  lines.forEach((source, index) => {
    const statement = splitStatement(source, index + 1);
    if (statement) reader.read(statement);
  });

  const program = reader.draft.finish();
  try {
    verify(program.fn, { names: program.names });
  } catch (error) {
    if (!(error instanceof VerifyError)) throw error;
    const { word, tokens } = reader.draft.ops[error.opIndex];
    throw new TextError(tokens[error.operandIndex] ?? word, error.reason);
  }
  return program;
}

function refuseIfTooLong(lines: readonly string[]): void {
  if (lines.length <= MAX_OPS) return;
  let count = 0;
  const index = lines.findIndex((line) => OP_LINE.test(line) && ++count > MAX_OPS);
  if (index >= 0) throw new TextError({ line: index + 1, column: 1 }, `too many ops: the limit is ${MAX_OPS}`);
}

class Reader {
  readonly draft = new Draft();

  constructor(private readonly options: ReadOptions) {}

  read(statement: Statement): void {
    const { word } = statement;
    const declaration = DECLARATION.exec(word.text);
    const mnemonic = findMnemonic(word.text);
    const name = word.text.toLowerCase();
    if (declaration) this.readDeclaration(statement, declaration[1].toLowerCase(), declaration[2].toLowerCase());
    else if (name === "call") this.readCall(statement);
    else if (name === "discard") this.readDiscard(statement);
    else if (name === "trunc_shr_i64_i32") this.readTruncation(statement);
    else if (mnemonic && mnemonic.opcode !== Op.count) this.readOp(statement, mnemonic);
    else {
      const others = mnemonic ? [] : spellingsLike(name);
      const hint = others.length > 0 ? `; did you mean ${others.join(" or ")}?` : "";
      throw new TextError(word, mnemonic ? "count is for the runtime alone" : `unknown op ${quoted(word)}${hint}`);
    }
  }

  private readDeclaration({ word, operands }: Statement, kind: string, type: string): void {
    if (operands.length === 0) throw new TextError(word, `${word.text} takes one or more names`);
    for (const token of operands) {
      if (!NAME.test(token.text)) throw read.expected("a name", token);
      if (token.text === SCRATCH) throw new TextError(token, `${SCRATCH} is built in, and cannot be declared`);
      if (this.draft.variables.has(token.text)) {
        throw new TextError(token, `${token.text} is already declared or used; declare it once, before its first use`);
      }
      this.draft.declare(token, kinds[kind], type === "ptr" ? Type.i64 : Type[type as keyof typeof Type]);
    }
  }

  private readOp({ word, operands }: Statement, { opcode, type }: NamedOp): void {
    const signature = signatureOf(opcode);
    const tokens = this.operandsOf(word, operands, opcode, isVector(type));
    let element = Element.e8;
    if (isVector(type)) {
      type = read.readVectorType(tokens[0]);
      element = read.readElement(tokens[1]);
      tokens.splice(0, 2);
    }

    let next = 0;
    const typeOf = (operand: Operand) => operandTypeOf(operand.type, type, Type.i64);
    const outputs = signature.outputs.map((operand) => this.variable(tokens[next++], typeOf(operand) as Type));
    const inputs = signature.inputs.map((operand) => {
      const token = tokens[next++];
      const wanted =
        typeOf(operand) ?? (element === Element.e64 || read.looksLikeConstant(token) ? Type.i64 : Type.i32);
      const input = this.variable(token, wanted);
      // A guest's addresses, and the word that exit_tb returns, may be 32 bits wide.
      const widens = input.type === Type.i32 && (operand.name === "address" || opcode === Op.exit_tb);
      return widens ? this.intermediate(token, Op.extu_i32_i64, Type.i64, [input]) : input;
    });
    const constants = signature.constants.map((role) => this.constant(role, tokens[next++]));
    this.add({ opcode, type, element, outputs, inputs, constants, word, tokens });
  }

  /** One token for each operand in the signature, after any vector shape. Those with a default may be missing. */
  private operandsOf(word: Token, operands: readonly Token[], opcode: Op, hasShape: boolean): Token[] {
    const { outputs, inputs, constants } = signatureOf(opcode);
    const variables = [...outputs, ...inputs].map(({ name }) => name);
    const roles = constants.filter((role) => role !== "pcHigh");
    const names = [...(hasShape ? ["type", "element"] : []), ...variables, ...roles];
    const tokens = [...operands];
    // QEMU separates the flags of a byte swap by commas.
    if (roles[0] === "swap" && tokens.length > names.length) {
      const flags = tokens.splice(variables.length);
      tokens.push({ ...flags[0], text: flags.map(({ text }) => text).join("+") });
    }

    const fewest = names.length - roles.filter((role) => role in defaults).length;
    if (tokens.length < fewest || tokens.length > names.length) {
      const count = fewest === names.length ? fewest : `${fewest} to ${names.length}`;
      const listed = names.length > 0 ? ` (${names.join(", ")})` : "";
      const hint = tokens.some(({ text }) => /\s/.test(text)) ? "; operands are separated by commas" : "";
      const reason = `${word.text} takes ${count} operand${count === 1 ? "" : "s"}${listed}, not ${tokens.length}${hint}`;
      throw new TextError(tokens[names.length] ?? word, reason);
    }
    if (opcode === Op.insn_start) tokens.unshift(tokens[0]);
    return tokens;
  }

  private add(op: DraftOp): void {
    const { opcode, type, element = Element.e8, inputs, constants, tokens } = op;
    const access = hostAccessOf(opcode, type, element);
    if (
      access &&
      inputs.at(-1)?.kind === Kind.fixed &&
      !(constants[0] >= 0 && constants[0] + access <= SCRATCH_BYTES)
    ) {
      const reason = `the offset ${constants[0]} is out of range: ${SCRATCH} has ${SCRATCH_BYTES} bytes`;
      throw new TextError(tokens[2], reason);
    }
    // No back end sees an extract2 that takes one input whole.
    const isWhole = opcode === Op.extract2 && (constants[0] === 0 || constants[0] === 8 * typeBytes[type]);
    if (isWhole && inputs.every((input) => input.type === type)) {
      const index = constants[0] === 0 ? 0 : 1;
      const kept = { inputs: [inputs[index]], constants: [], tokens: [tokens[0], tokens[1 + index]] };
      this.draft.ops.push({ ...op, opcode: Op.mov, ...kept });
    } else this.draft.ops.push(op);
  }

  /** `call name, $flags, $outputCount, variables...`, as QEMU prints it. */
  private readCall({ word, operands }: Statement): void {
    if (operands.length < 3)
      throw new TextError(word, "call takes a name, flags and a count of outputs, then variables");
    const [name, flagsToken, countToken, ...tokens] = operands;
    if (!NAME.test(name.text)) throw read.expected("the name of a helper", name);
    if (this.options.toRun) throw new TextError(name, `there is no helper named ${name.text}: a text can call none`);
    const flags = read.readSmallInteger(flagsToken);
    if (flags < 0 || flags > HelperFlags.pure) throw read.expected("flags from 0 to 7", flagsToken);
    const count = read.readSmallInteger(countToken);
    if (count < 0 || count > Math.min(1, tokens.length)) throw read.expected("0 or 1 outputs", countToken);
    const known = this.options.helperNamed?.(name.text);
    if (!known && tokens.length > MAX_HELPER_ARGUMENTS + count) {
      throw new TextError(word, `a helper takes at most ${MAX_HELPER_ARGUMENTS} arguments`);
    }

    const variables = tokens.map((token, index) => {
      const wanted = (index < count ? known?.result : known?.parameters[index - count]) ?? "pointer";
      return this.variable(token, wanted === "pointer" ? Type.i64 : Type[wanted]);
    });
    const types = variables.map(({ type }) => (isVector(type) ? "i64" : Type[type]) as HelperType);
    const helper = {
      name: name.text,
      flags,
      isIndirect: known?.isIndirect,
      parameters: types.slice(count),
      result: count ? types[0] : undefined,
    };
    const [outputs, inputs] = [variables.slice(0, count), variables.slice(count)];
    this.add({
      opcode: Op.call,
      type: Type.i32,
      outputs,
      inputs,
      constants: [this.draft.helper(helper)],
      word,
      tokens,
    });
  }

  /** QEMU prints `discard` with no type. */
  private readDiscard({ word, operands }: Statement): void {
    const tokens = this.operandsOf(word, operands, Op.discard, false);
    const variable = this.draft.variables.get(tokens[0].text);
    if (!variable)
      throw new TextError(tokens[0], `${quoted(tokens[0])} has no type yet; write discard_i32 or discard_i64`);
    this.add({ opcode: Op.discard, type: variable.type, outputs: [variable], inputs: [], constants: [], word, tokens });
  }

  /** `trunc_shr_i64_i32 d, a, count` is the low half of `a >> count`. */
  private readTruncation({ word, operands: tokens }: Statement): void {
    if (tokens.length !== 3)
      throw new TextError(word, `${word.text} takes 3 operands (d, a, count), not ${tokens.length}`);
    const outputs = [this.variable(tokens[0], Type.i32)];
    const whole = this.variable(tokens[1], Type.i64);
    const count = read.readSmallInteger(tokens[2]);
    if (count < 0 || count > 63) throw new TextError(tokens[2], `the count ${count} is out of range: 0 to 63`);
    const inputs = [this.intermediate(tokens[1], Op.shr, Type.i64, [whole, draftConstant(Type.i64, BigInt(count))])];
    this.add({ opcode: Op.extrl_i64_i32, type: Type.i32, outputs, inputs, constants: [], word, tokens });
  }

  /** An op that the text only implies, into a new temporary. */
  private intermediate(
    token: Token,
    opcode: Op,
    type: Type,
    inputs: DraftVariable[],
    element?: Element,
  ): DraftVariable {
    const result = { kind: Kind.temporary, type };
    this.add({ opcode, type, element, outputs: [result], inputs, constants: [], word: token, tokens: [] });
    return result;
  }

  private variable(token: Token, type: Type): DraftVariable {
    const known = this.draft.variables.get(token.text);
    if (known) return known;
    if (NAME.test(token.text)) {
      if (token.text === SCRATCH) return this.draft.declare(token, Kind.fixed, Type.i64);
      return this.draft.declare(token, isVector(type) ? Kind.temporary : Kind.global, type);
    }
    // QEMU writes a vector constant as `v128$0x1`, which fills every 64 bits.
    const filling = isVector(type) ? /^v(?:64|128|256)(\$.*)/i.exec(token.text) : null;
    if (filling) {
      const bits = draftConstant(Type.i64, read.readInteger({ ...token, text: filling[1] }, 64));
      return this.intermediate(token, Op.dupi_vec, type, [bits], Element.e64);
    }
    if (isVector(type)) throw read.expected("the name of a vector", token);
    if (!read.looksLikeConstant(token)) throw read.expected("a name or a constant", token);
    return draftConstant(type, read.readValue(token, type));
  }

  private constant(role: string, token: Token | undefined): number {
    if (token === undefined) return defaults[role];
    if (role !== "label") return read.readConstant(role, token);
    const match = LABEL.exec(token.text);
    if (!match) throw read.expected("a label such as $done", token);
    return this.draft.label(match[1]);
  }
}
