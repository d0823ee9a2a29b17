/** Reads the text form. docs/use/ir.md describes it. */
import { elementsOf, Op, type Operand, opTable, signatureOf } from "../ops.ts";
import {
  Barrier,
  Cond,
  Element,
  isInteger,
  isVector,
  Kind,
  Rounding,
  SwapFlags,
  Type,
  typeBytes,
  type Variable,
} from "../types.ts";
import { operandTypeOf, VerifyError, verify } from "../verify.ts";
import { withoutComments } from "./comments.ts";
import { Draft, type DraftOp } from "./draft.ts";
import { linesOf, type Text } from "./lines.ts";
import { findMnemonic, type NamedOp, spellingsLike } from "./mnemonics.ts";
import * as read from "./operands.ts";
import { hostAccessOf, type Program, SCRATCH, SCRATCH_BYTES } from "./program.ts";
import { type CallOptions, CallReader } from "./read-call.ts";
import { quoted, type Statement, splitStatement, TextError, type Token } from "./source.ts";

const DECLARATION = /^(global|local|temp)_(i32|i64|f32|f64|v64|v128|v256|ptr)$/i;
const LABEL = /^\$?([\p{L}\p{M}\p{N}_.]+)$/u;
const VECTOR_TYPE = /^v(64|128|256)$/i;
const ELEMENT = /^e(8|16|32|64)$/i;

const kinds: Readonly<Record<string, Kind>> = { global: Kind.global, local: Kind.local, temp: Kind.temporary };

/** Constant operands that may be left off the end of an op. */
const defaults: Readonly<Record<string, number>> = {
  swap: SwapFlags.outputZero,
  control: Rounding.dynamic,
  barrier: Barrier.all,
  memidx: 0,
  offset: 0,
};

/** Reads and verifies a text, or throws a `TextError`. */
export function readProgram(text: Text, options: CallOptions = {}): Program {
  const reader = new Reader(options);
  for (const { source, line } of withoutComments(linesOf(text))) {
    for (const statement of splitStatement(source, line)) reader.read(statement);
  }

  const program = reader.draft.finish();
  try {
    verify(program.fn, { names: program.names });
  } catch (error) {
    if (!(error instanceof VerifyError)) throw error;
    throw new TextError(reader.draft.placeOf(error.opIndex, error.operandIndex), error.reason);
  }
  return program;
}

class Reader {
  readonly draft = new Draft();
  private readonly calls: CallReader;
  /** What the latest vector op said. The first are those of the specification's example. */
  private vectorType = Type.v128;
  private element = Element.e32;

  constructor(options: CallOptions) {
    this.calls = new CallReader(this.draft, options, (token, type) => this.variable(token, type));
  }

  read(statement: Statement): void {
    const { word } = statement;
    const declaration = DECLARATION.exec(word.text);
    const mnemonic = findMnemonic(word.text);
    const name = word.text.toLowerCase();
    if (declaration) this.readDeclaration(statement, declaration[1].toLowerCase(), declaration[2].toLowerCase());
    else if (name === "call") this.draft.add(this.calls.read(statement));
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
      if (!read.NAME.test(token.text)) throw read.expected("a name", token);
      if (token.text === SCRATCH) throw new TextError(token, `${SCRATCH} is built in, and cannot be declared`);
      if (this.draft.find(token.text) !== undefined) {
        throw new TextError(token, `${token.text} is already declared or used; declare it once, before its first use`);
      }
      this.draft.declare(token, kinds[kind], type === "ptr" ? Type.i64 : Type[type as keyof typeof Type]);
    }
  }

  private readOp({ word, operands }: Statement, { opcode, type: suffix }: NamedOp): void {
    const signature = signatureOf(opcode);
    const shape = isVector(suffix) ? this.shapeIn(opcode, operands) : {};
    const tokens = this.operandsOf(word, operands, opcode, Object.keys(shape));
    const [type, element] = isVector(suffix) ? this.readShape(opcode, shape, tokens) : [suffix, Element.e8];

    let next = 0;
    const typeOf = (operand: Operand) => operandTypeOf(operand.type, type, Type.i64);
    const outputs = signature.outputs.map((operand) => this.variable(tokens[next++], typeOf(operand) as Type));
    const compared = opcode === Op.movcond ? (this.knownType(tokens[1]) ?? this.knownType(tokens[2]) ?? type) : type;
    const isMixed = compared !== type && isInteger(compared);
    const inputs = signature.inputs.map((operand, index) => {
      const token = tokens[next++];
      const wanted =
        typeOf(operand) ?? (element === Element.e64 || read.looksLikeConstant(token) ? Type.i64 : Type.i32);
      const input = this.variable(token, isMixed && index < 2 ? compared : wanted);
      // A guest's addresses, and the word that exit_tb returns, may be 32 bits wide.
      const widens = this.draft.fn.types[input] === Type.i32 && (operand.name === "address" || opcode === Op.exit_tb);
      return widens ? this.intermediate(token, Op.extu_i32_i64, Type.i64, [input]) : input;
    });
    const constants = signature.constants.map((role) => this.constant(role, tokens[next++]));
    if (isMixed) {
      const holds = this.intermediate(tokens[1], Op.setcond, compared, inputs.slice(0, 2), Element.e8, constants);
      inputs[0] = this.intermediate(tokens[1], type === Type.i64 ? Op.extu_i32_i64 : Op.extrl_i64_i32, type, [holds]);
      inputs[1] = this.draft.constant(type, 0n);
      constants[0] = Cond.ne;
    }
    this.add({ opcode, type, element, outputs, inputs, constants, word, tokens });
  }

  /** The operands that give a vector op's type and element size. The specification writes neither. */
  private shapeIn(opcode: Op, operands: readonly Token[]): { type?: Token; element?: Token } {
    const { outputs, inputs, constants } = signatureOf(opcode);
    const [first, second] = operands;
    const hasBoth = second !== undefined && VECTOR_TYPE.test(first.text) && ELEMENT.test(second.text);
    if (hasBoth || operands.length >= outputs.length + inputs.length + constants.length + 2) {
      return { type: first, element: second };
    }
    if (first === undefined || this.draft.find(first.text) !== undefined) return {};
    return VECTOR_TYPE.test(first.text) ? { type: first } : ELEMENT.test(first.text) ? { element: first } : {};
  }

  /** What is left out is that of a known operand, or else of the vector op before, as far as this op allows. */
  private readShape(opcode: Op, shape: { type?: Token; element?: Token }, tokens: readonly Token[]): [Type, Element] {
    const { outputs, inputs } = signatureOf(opcode);
    const own = [...outputs, ...inputs].map(({ type }, index) =>
      type === "own" ? this.knownType(tokens[index]) : undefined,
    );
    const known = own.find((type) => type !== undefined && isVector(type));
    const usual = opTable[opcode][0].includes(this.vectorType) ? this.vectorType : Type.v128;
    const elements = elementsOf(opcode);
    this.vectorType = shape.type ? read.readVectorType(shape.type) : (known ?? usual);
    if (shape.element) this.element = read.readElement(shape.element);
    else if (elements.length === 1) return [this.vectorType, elements[0]];
    return [this.vectorType, this.element];
  }

  /** One token for each operand in the signature, after those of the shape. Those with a default may be missing. */
  private operandsOf(word: Token, operands: readonly Token[], opcode: Op, shape: readonly string[] = []): Token[] {
    const { outputs, inputs, constants } = signatureOf(opcode);
    const variables = [...outputs, ...inputs].map(({ name }) => name);
    const roles = constants.filter((role) => role !== "pcHigh");
    const names = [...shape, ...variables, ...roles];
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
    return tokens.slice(shape.length);
  }

  private add(op: DraftOp): void {
    const { opcode, type, element = Element.e8, inputs, constants, tokens } = op;
    const { kinds, types } = this.draft.fn;
    const access = hostAccessOf(opcode, type, element);
    const isInScratch = access > 0 && kinds[inputs[inputs.length - 1]] === Kind.fixed;
    if (isInScratch && !(constants[0] >= 0 && constants[0] + access <= SCRATCH_BYTES)) {
      const reason = `the offset ${constants[0]} is out of range: ${SCRATCH} has ${SCRATCH_BYTES} bytes`;
      throw new TextError(tokens[2], reason);
    }
    // No back end sees an extract2 that takes one input whole.
    const isWhole = opcode === Op.extract2 && (constants[0] === 0 || constants[0] === 8 * typeBytes[type]);
    if (isWhole && inputs.every((input) => types[input] === type)) {
      const index = constants[0] === 0 ? 0 : 1;
      const kept = { inputs: [inputs[index]], constants: [], tokens: [tokens[0], tokens[1 + index]] };
      this.draft.add({ ...op, opcode: Op.mov, ...kept });
    } else this.draft.add(op);
  }

  /** QEMU prints `discard` with no type. */
  private readDiscard({ word, operands }: Statement): void {
    const tokens = this.operandsOf(word, operands, Op.discard);
    const type = this.knownType(tokens[0]);
    if (type === undefined) {
      throw new TextError(tokens[0], `${quoted(tokens[0])} has no type yet; write discard_i32 or discard_i64`);
    }
    const outputs = [this.variable(tokens[0], type)];
    this.add({ opcode: Op.discard, type, outputs, inputs: [], constants: [], word, tokens });
  }

  /** `trunc_shr_i64_i32 d, a, count` is the low half of `a >> count`. */
  private readTruncation({ word, operands: tokens }: Statement): void {
    if (tokens.length !== 3)
      throw new TextError(word, `${word.text} takes 3 operands (d, a, count), not ${tokens.length}`);
    const outputs = [this.variable(tokens[0], Type.i32)];
    const whole = this.variable(tokens[1], Type.i64);
    const count = read.readSmallInteger(tokens[2]);
    if (count < 0 || count > 63) throw new TextError(tokens[2], `the count ${count} is out of range: 0 to 63`);
    const inputs = [
      this.intermediate(tokens[1], Op.shr, Type.i64, [whole, this.draft.constant(Type.i64, BigInt(count))]),
    ];
    this.add({ opcode: Op.extrl_i64_i32, type: Type.i32, outputs, inputs, constants: [], word, tokens });
  }

  /** An op that the text only implies, into a new temporary. */
  private intermediate(
    word: Token,
    opcode: Op,
    type: Type,
    inputs: Variable[],
    element?: Element,
    constants: number[] = [],
  ): Variable {
    const result = this.draft.fn.newVariable(type, Kind.temporary);
    this.add({ opcode, type, element, outputs: [result], inputs, constants, word, tokens: [] });
    return result;
  }

  private knownType({ text }: Token): Type | undefined {
    const variable = this.draft.find(text);
    return variable === undefined ? undefined : this.draft.fn.types[variable];
  }

  private variable(token: Token, type: Type): Variable {
    const known = this.draft.find(token.text);
    if (known !== undefined) return known;
    if (read.NAME.test(token.text)) {
      if (token.text === SCRATCH) return this.draft.declare(token, Kind.fixed, Type.i64);
      return this.draft.declare(token, isVector(type) ? Kind.temporary : Kind.global, type);
    }
    // QEMU writes a vector constant as `v128$0x1`, which fills every 64 bits.
    const filling = isVector(type) ? /^v(?:64|128|256)(\$.*)/i.exec(token.text) : null;
    if (filling) {
      const bits = this.draft.constant(Type.i64, read.readInteger({ ...token, text: filling[1] }, 64));
      return this.intermediate(token, Op.dupi_vec, type, [bits], Element.e64);
    }
    if (isVector(type)) throw read.expected("the name of a vector", token);
    if (!read.looksLikeConstant(token)) throw read.expected("a name or a constant", token);
    return this.draft.constant(type, read.readValue(token, type));
  }

  private constant(role: string, token: Token | undefined): number {
    if (token === undefined) return defaults[role];
    if (role !== "label") return read.readConstant(role, token);
    const match = LABEL.exec(token.text);
    if (!match) throw read.expected("a label such as $done", token);
    return this.draft.label({ ...token, text: match[1] });
  }
}
