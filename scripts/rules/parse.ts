/** Reads the optimiser's rules into trees, for the matcher's generator and for the test that checks each rule. */
import { Op, type OpSignature, signatureOf } from "../../src/ir/ops.ts";
import type { RewriteRule } from "../../src/opt/rules/rule.ts";

/** `x`, or `_` for anything. */
export interface NameTerm {
  readonly kind: "name";
  readonly name: string;
}

/** `#c`, `#1` or `#(expression)`. The text has neither the mark nor the brackets. */
export interface ImmediateTerm {
  readonly kind: "immediate";
  readonly text: string;
}

export interface OpTerm {
  readonly kind: "op";
  /** The name of an op or a form. */
  readonly head: string;
  /** The `t` of `t:(...)`. */
  readonly name?: string;
  readonly inputs: readonly Term[];
  /** Names, numbers, conditions or expressions. */
  readonly constants: readonly string[];
}

export type Term = NameTerm | ImmediateTerm | OpTerm;

export interface ParsedRule {
  /** What the matcher gives when it applies this rule. */
  readonly text: string;
  readonly pattern: OpTerm;
  readonly result: Term;
  readonly guard?: string;
}

interface Form {
  readonly ops: readonly Op[];
  readonly signature: OpSignature;
}

/** Heads that stand for several ops. */
export const forms: Readonly<Record<string, Form>> = {
  field: {
    ops: [
      Op.extract,
      Op.sextract,
      Op.shr,
      Op.sar,
      Op.and,
      Op.ext8s,
      Op.ext8u,
      Op.ext16s,
      Op.ext16u,
      Op.ext32s,
      Op.ext32u,
    ],
    signature: { ...signatureOf(Op.extract), constants: ["position", "length", "signed"] },
  },
  compare: { ops: [Op.setcond, Op.negsetcond, Op.movcond, Op.brcond], signature: signatureOf(Op.setcond) },
};

export const opNamed = (head: string): Op => Op[head as keyof typeof Op];
export const opsOf = (head: string): readonly Op[] => forms[head]?.ops ?? [opNamed(head)];
export const isNumber = (text: string): boolean => /^-?\d+$/.test(text);

export function signatureOfHead(head: string): OpSignature {
  if (head in forms) return forms[head].signature;
  if (!(head in Op)) throw new Error(`'${head}' is no op`);
  return signatureOf(opNamed(head));
}

/** Does something with a rule, and names the rule in any error. */
export function inRule<Result>(text: string, action: () => Result): Result {
  try {
    return action();
  } catch (cause) {
    throw new Error(`in the rule '${text}': ${(cause as Error).message}`, { cause });
  }
}

const textOf = ({ pattern, result, guard }: RewriteRule): string =>
  `${pattern} => ${result}${guard === undefined ? "" : ` if ${guard}`}`;

export const parseRules = (rules: readonly RewriteRule[]): ParsedRule[] =>
  rules.flatMap((rule) => inRule(textOf(rule), () => expandAlternatives(rule).map(parseRule)));

const ALTERNATIVES = /-?\w+(?:\|-?\w+)+/g;

/** `a|b` makes two rules. All the lists in a rule step together. */
function expandAlternatives(rule: RewriteRule): RewriteRule[] {
  const lengths = new Set(
    textOf(rule)
      .match(ALTERNATIVES)
      ?.map((list) => list.split("|").length),
  );
  if (lengths.size > 1) throw new Error("its lists of alternatives differ in length");
  const [length = 1] = lengths;
  return Array.from({ length }, (_, index) => {
    const choose = (text: string): string => text.replace(ALTERNATIVES, (list) => list.split("|")[index]);
    return { pattern: choose(rule.pattern), result: choose(rule.result), guard: rule.guard && choose(rule.guard) };
  });
}

function parseRule(rule: RewriteRule): ParsedRule {
  const isOneWord = splitWords(rule.result).length === 1;
  const result = isOneWord ? parseInput(rule.result) : parseOp(rule.result);
  return { text: textOf(rule), pattern: parseOp(rule.pattern), result, guard: rule.guard };
}

function parseOp(text: string, name?: string): OpTerm {
  const [head, ...operands] = splitWords(text);
  const { inputs, constants } = signatureOfHead(head);
  const roles = [...inputs.map((input) => input.name), ...constants];
  if (operands.length !== roles.length) throw new Error(`${head} takes ${roles.length} operands: ${roles.join(", ")}`);
  return {
    kind: "op",
    head,
    name,
    inputs: operands.slice(0, inputs.length).map(parseInput),
    constants: operands.slice(inputs.length).map(unbracketed),
  };
}

function parseInput(word: string): Term {
  if (word.startsWith("#")) return { kind: "immediate", text: unbracketed(word.slice(1)) };
  if (/^[a-z_]\w*$/i.test(word)) return { kind: "name", name: word };
  const [, name, inner] = /^(?:(\w+):)?\((.*)\)$/.exec(word) ?? [];
  if (inner === undefined) throw new Error(`'${word}' is no input: write a name, a #constant or an (op)`);
  return parseOp(inner, name);
}

const unbracketed = (word: string): string => (word.startsWith("(") ? word.slice(1, -1) : word);

/** Splits at the spaces that are outside brackets. */
function splitWords(text: string): string[] {
  const words = [""];
  let depth = 0;
  for (const character of text) {
    if (character === "(") depth++;
    if (character === ")") depth--;
    if (character === " " && depth === 0) words.push("");
    else words[words.length - 1] += character;
  }
  if (depth !== 0) throw new Error("its brackets do not pair up");
  return words.filter((word) => word !== "");
}
