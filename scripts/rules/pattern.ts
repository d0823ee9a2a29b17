/** Turns a pattern into the tests that recognise it, and the expressions that its names stand for. */
import { Effect, Family, familyOf, opEffects } from "../../src/ir/ops.ts";
import { Cond } from "../../src/ir/types.ts";
import { forms, isNumber, type OpTerm, opNamed, type ParsedRule, type Term } from "./parse.ts";

export interface Binding {
  readonly code: string;
  /** For a value, the input of the matched op that it is, or that was made from it. A number has none. */
  readonly input?: number;
  /** It is that input itself. */
  readonly isDirect?: boolean;
}

export const identifiersIn = (code: string): string[] => code.match(/(?<![\w.])[a-z_]\w*/gi) ?? [];

/** A constant operand as TypeScript. */
export const constantCode = (text: string): string => (!isNumber(text) && text in Cond ? `Cond.${text}` : text);

export class PatternMatch {
  readonly tests: string[] = [];
  readonly bindings = new Map<string, Binding>();

  constructor(pattern: OpTerm) {
    this.matchOperands(pattern);
  }

  /** `made` is the value that a nested op made. It is absent for the op at the cursor. */
  private matchOperands(term: OpTerm, made?: Binding): void {
    const isShift = !(term.head in forms) && familyOf(opNamed(term.head)) === Family.shift;
    const width = made ? `at.widthOf(${made.code})` : "at.width";
    term.inputs.forEach((input, index) => {
      const direct = { code: ["at.a", "at.b"][index] ?? `at.value(${index})`, input: index, isDirect: true };
      const value = made ? { code: `${made.code}.${"abcd"[index]}`, input: made.input } : direct;
      if (input.kind === "immediate" && isShift && index === 1) {
        this.tests.push(`${value.code}.isConstant`);
        this.matchNumber(input.text, `(${value.code}.oneLow & (${width} - 1))`);
      } else this.matchInput(input, value, term);
    });
    term.constants.forEach((text, index) => {
      if (term.head === "field") {
        const part = ["fieldPosition", "fieldLength", "isFieldSigned"][index];
        this.matchNumber(text, `${part}(${made ? `at.fieldOf(${made.code})` : "field"})`);
      } else this.matchNumber(text, made ? `at.fn.constant(${made.code}.op, ${index})` : `at.constant(${index})`);
    });
  }

  private matchInput(term: Term, value: Binding, user: OpTerm): void {
    const { code } = value;
    if (term.kind === "name") this.bind(term.name, value);
    else if (term.kind === "op") {
      if (term.head === "compare") throw new Error("compare can only head a pattern");
      this.tests.push(
        term.head === "field" ? `at.fieldOf(${code}) !== NO_FIELD` : `${code}.opcode === Op.${term.head}`,
      );
      if (isVectorOp(term) && isVectorOp(user)) this.tests.push(`at.hasSameLanes(${code})`);
      if (term.name) this.bind(term.name, value);
      this.matchOperands(term, value);
    } else if (isVectorOp(user) && term.text !== "0" && term.text !== "-1") {
      throw new Error("the only constants in a vector's pattern are #0 and #-1; use a name and a guard");
    } else if (isNumber(term.text)) this.tests.push(`${code}.is(${term.text})`);
    else {
      this.tests.push(`${code}.isSmallConstant`);
      this.bind(term.text, { code: `${code}.oneLow` });
    }
  }

  private matchNumber(text: string, code: string): void {
    if (isNumber(text) || text in Cond) this.tests.push(`${code} === ${constantCode(text)}`);
    else this.bind(text, { code });
  }

  /** A name that comes twice asks for the same thing twice. */
  private bind(name: string, binding: Binding): void {
    if (name === "_") return;
    if (!/^\w+$/.test(name)) throw new Error(`a pattern cannot compute '${name}'; use a name and a guard`);
    const earlier = this.bindings.get(name);
    if (earlier) this.tests.push(`${earlier.code} === ${binding.code}`);
    if (!earlier || (binding.isDirect && !earlier.isDirect)) this.bindings.set(name, binding);
  }
}

const isVectorOp = ({ head }: OpTerm): boolean => !(head in forms) && familyOf(opNamed(head)) === Family.vector;

export const commutes = ({ head }: OpTerm): boolean =>
  !(head in forms) && (opEffects[opNamed(head)] & Effect.commutes) !== 0;

const namesIn = (term: Term): string[] =>
  term.kind === "op" ? term.inputs.flatMap(namesIn) : term.kind === "name" ? [term.name] : [];

/** The pattern with the inputs of its commutative ops in each order that could match something more. */
export function commutedPatterns({ pattern, guard = "" }: ParsedRule): OpTerm[] {
  const mentions = [...namesIn(pattern), ...identifiersIn(guard)];
  const isFree = (term: Term): boolean =>
    term.kind === "name" && (term.name === "_" || mentions.indexOf(term.name) === mentions.lastIndexOf(term.name));

  function orders(term: Term): Term[] {
    if (term.kind !== "op") return [term];
    let lists: Term[][] = [[]];
    for (const input of term.inputs) lists = lists.flatMap((list) => orders(input).map((each) => [...list, each]));
    const [x, y] = term.inputs;
    // The simplifier has already put any constant on the right.
    const isAlike = (): boolean => (isFree(x) && isFree(y)) || JSON.stringify(x) === JSON.stringify(y);
    if (commutes(term) && y.kind !== "immediate" && !isAlike()) lists.push(...lists.map((list) => list.toReversed()));
    return lists.map((inputs) => ({ ...term, inputs }));
  }
  return orders(pattern) as OpTerm[];
}
