/** Reads a `call`, in QEMU's form or in the specification's. */
import { type Helper, HelperFlags, type HelperType } from "../helper.ts";
import { indirectName } from "../make-helper.ts";
import { Op } from "../ops.ts";
import { MAX_HELPER_ARGUMENTS } from "../state.ts";
import { isVector, Kind, Type, type Variable } from "../types.ts";
import type { Draft, DraftOp } from "./draft.ts";
import { expected, looksLikeConstant, NAME, readSmallInteger } from "./operands.ts";
import { SCRATCH } from "./program.ts";
import { quoted, type Statement, TextError, type Token } from "./source.ts";

export interface CallOptions {
  /** Refuses what can be optimised but not run. */
  readonly toRun?: boolean;
  /** The helper that a name stands for, if that is known. It gives the types of a call's operands. */
  readonly helperNamed?: (name: string) => Helper | undefined;
}

/** What both forms say. */
interface Call {
  /** A helper's name, or else the pointer to call through. */
  readonly target: Token;
  readonly isIndirect: boolean;
  readonly flags: HelperFlags;
  readonly outputCount: number;
  readonly operands: readonly Token[];
}

export class CallReader {
  constructor(
    private readonly draft: Draft,
    private readonly options: CallOptions,
    private readonly variable: (token: Token, type: Type) => Variable,
  ) {}

  read({ word, operands: given }: Statement): DraftOp {
    if (given.length === 0) throw new TextError(word, "call takes a result and arguments, if any, and then a helper");
    const call = this.isQemuForm(given) ? qemuForm(given) : this.specificationForm(given.flatMap(splitAtSpaces));
    const { target, outputCount, operands } = call;
    if (this.options.toRun)
      throw new TextError(target, `there is no helper named ${quoted(target).slice(1, -1)}: a text can call none`);
    const known = call.isIndirect ? undefined : this.options.helperNamed?.(target.text);
    if (operands.length - outputCount > (known?.parameters.length ?? MAX_HELPER_ARGUMENTS + 1)) {
      throw new TextError(
        word,
        `too many arguments: it takes at most ${known?.parameters.length ?? MAX_HELPER_ARGUMENTS}`,
      );
    }

    const variables = operands.map((token, index) => {
      const wanted = (index < outputCount ? known?.result : known?.parameters[index - outputCount]) ?? "pointer";
      return this.variable(token, wanted === "pointer" ? Type.i64 : Type[wanted]);
    });
    // The verifier then finds that a vector is no i64.
    const types = variables
      .map((each) => this.draft.fn.types[each])
      .map((type) => (isVector(type) ? "i64" : Type[type]) as HelperType);
    const shape = { parameters: types.slice(outputCount), result: outputCount > 0 ? types[0] : undefined };
    const name = call.isIndirect ? { ...target, text: indirectName(shape) } : target;
    const tokens = [...operands];
    if (call.isIndirect) {
      tokens.splice(outputCount, 0, target);
      variables.splice(outputCount, 0, this.variable(target, Type.i64));
      shape.parameters.unshift("pointer");
    }
    const helper = this.draft.helper(name, {
      ...shape,
      flags: call.flags,
      isIndirect: name.text.startsWith("indirect."),
    });
    const [outputs, inputs] = [variables.slice(0, outputCount), variables.slice(outputCount)];
    return { opcode: Op.call, type: Type.i32, outputs, inputs, constants: [helper], word, tokens };
  }

  /** In `call a, $1, $0, b`, either end could be the helper. It is the first, unless that is known to be none. */
  private isQemuForm(operands: readonly Token[]): boolean {
    const [first, flags, count] = operands;
    if (operands.length < 3 || !NAME.test(first.text) || ![flags, count].every(looksLikeConstant)) return false;
    const { helperNamed } = this.options;
    const last = operands[operands.length - 1];
    if (helperNamed?.(first.text)) return true;
    if (helperNamed?.(last.text)) return false;
    return this.draft.find(first.text) === undefined || (!helperNamed && !this.namesHelper(last));
  }

  private namesHelper({ text }: Token): boolean {
    return NAME.test(text) && text !== SCRATCH && this.draft.find(text) === undefined;
  }

  /** `call <ret> <params> ptr`, where only a helper's signature says for sure whether there is a result. */
  private specificationForm(tokens: readonly Token[]): Call {
    const last = tokens[tokens.length - 1];
    const named = { ...last, text: last.text.replace(/^\$/, "") };
    const known = this.options.helperNamed?.(named.text);
    const isIndirect = !known && !this.namesHelper(named);
    const operands = tokens.slice(0, -1);
    const hasResult = known ? operands.length > known.parameters.length : this.mayBeResult(operands);
    return {
      target: isIndirect ? last : named,
      isIndirect,
      flags: HelperFlags.none,
      outputCount: Number(hasResult),
      operands,
    };
  }

  private mayBeResult([first, ...others]: readonly Token[]): boolean {
    if (first === undefined || looksLikeConstant(first) || first.text === SCRATCH || first.text === "env") return false;
    const { fn } = this.draft;
    const variable = this.draft.find(first.text);
    const latest = fn.order[Math.max(0, fn.opCount - 1)];
    const isJustWritten =
      fn.outputCount(latest) > 0 && fn.output(latest, 0) === variable && fn.opcode(latest) !== Op.discard;
    if (!isJustWritten || fn.kinds[variable] === Kind.global || others.some(({ text }) => text === first.text))
      return true;
    throw new TextError(
      first,
      `${first.text} may be the result or an argument; write call NAME, $FLAGS, $OUTPUTS, ...`,
    );
  }
}

/** `call name, $flags, $outputCount, variables...` */
function qemuForm([target, flagsToken, countToken, ...operands]: readonly Token[]): Call {
  const flags = readSmallInteger(flagsToken);
  if (flags < 0 || flags > HelperFlags.pure) throw expected("flags from 0 to 7", flagsToken);
  const outputCount = readSmallInteger(countToken);
  if (outputCount < 0 || outputCount > Math.min(1, operands.length)) throw expected("0 or 1 outputs", countToken);
  return { target, isIndirect: false, flags, outputCount, operands };
}

/** The specification puts no commas between a call's result, its arguments and its target. */
function splitAtSpaces(token: Token): Token[] {
  const words: Token[] = [];
  for (const { 0: text, index } of token.text.matchAll(/\S+|^$/g)) {
    if (words.push({ text, line: token.line, column: token.column + index }) > 2 * MAX_HELPER_ARGUMENTS) break;
  }
  return words;
}
