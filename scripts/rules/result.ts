/** Turns a rule's result into the statements that build it, and the conditions under which they can. */
import { Effect, opEffects, opTable } from "../../src/ir/ops.ts";
import { forms, type OpTerm, opNamed, opsOf, signatureOfHead, type Term } from "./parse.ts";
import { type Binding, constantCode } from "./pattern.ts";

export class ResultBuild {
  /** The last of these may delete an op, so they come after the guard. */
  readonly conditions: string[] = [];
  readonly statements: string[] = [];
  /** The variable that holds each value that the result reads. */
  private readonly variables = new Map<string, string>();
  private insertedCount = 0;

  constructor(
    private readonly pattern: OpTerm,
    private readonly result: Term,
    private readonly bindings: ReadonlyMap<string, Binding>,
  ) {
    if (signatureOfHead(pattern.head).outputs.length > 1) throw new Error("no rule can rewrite an op with two outputs");
    if (result.kind === "immediate") this.statements.push(`at.becomesConstant(${result.text});`);
    else if (result.kind === "name") this.statements.push(`at.becomesCopy(${this.variable(result.name)});`);
    else if (result.head === "field") this.buildField(result);
    else if (result.head === pattern.head) this.changeOperands(result);
    else if (signatureOfHead(result.head).outputs.length !== signatureOfHead(pattern.head).outputs.length) {
      throw new Error(`${result.head} does not have the outputs of ${pattern.head}`);
    } else {
      const type = this.typeOf(result, signatureOfHead(pattern.head).outputs.length > 0 ? "at.outputType" : "at.type");
      this.statements.push(`at.becomes(${this.introduce(result)}, ${type}, ${this.operands(result, type)});`);
    }
    this.findVariables();
  }

  private buildField({ inputs, constants }: OpTerm): void {
    const field = constants.join(", ");
    this.conditions.push(`at.target.has(fieldOp(${field}, at.width))`);
    this.statements.push(`at.becomesField(${this.input(inputs[0], "at.type")}, ${field});`);
  }

  private changeOperands(result: OpTerm): void {
    const inputs = this.inputs(result, "at.type");
    result.inputs.forEach((term, index) => {
      const binding = term.kind === "name" ? this.bindings.get(term.name) : undefined;
      if (!binding?.isDirect || binding.input !== index)
        this.statements.push(`at.setInput(${index}, ${inputs[index]});`);
    });
    result.constants.forEach((text, index) => {
      if (text !== this.pattern.constants[index])
        this.statements.push(`at.setConstant(${index}, ${constantCode(text)});`);
    });
  }

  private introduce({ head }: OpTerm): string {
    if (head in forms) throw new Error(`${head} cannot be made here`);
    this.conditions.push(`at.target.has(Op.${head})`);
    return `Op.${head}`;
  }

  /** The type of a new op, given that of its output. */
  private typeOf({ head }: OpTerm, outputType: string): string {
    const [output] = signatureOfHead(head).outputs;
    const [types] = opTable[opNamed(head)] ?? [[]];
    if (types.length === 0 || output === undefined || output.type === "own") return outputType;
    if (types === opTable[opNamed(this.pattern.head)]?.[0]) return "at.type";
    throw new Error(`the type of ${head} does not follow from its output or from ${this.pattern.head}`);
  }

  private operands(term: OpTerm, type: string): string {
    return [term.inputs.length, ...this.inputs(term, type), ...term.constants.map(constantCode)].join(", ");
  }

  private inputs(term: OpTerm, ownType: string): string[] {
    return signatureOfHead(term.head).inputs.map(({ type }, index) => {
      const fixed = type === "pointer" ? "at.fn.pointerType" : /\d/.test(type) ? `Type.${type}` : undefined;
      return this.input(term.inputs[index], type === "own" ? ownType : fixed);
    });
  }

  private input(term: Term, type: string | undefined): string {
    if (term.kind === "name") return this.variable(term.name);
    if (type === undefined) throw new Error("an input that may be of several types must be a name");
    if (term.kind === "immediate") return `at.immediate(${type}, ${term.text})`;
    const opType = this.typeOf(term, type);
    const output = this.canBorrowOutput(type) ? "at.output" : `at.values.newTemporary(${type})`;
    const operands = this.operands(term, opType);
    const name = `inserted${this.insertedCount++}`;
    this.statements.push(`const ${name} = at.insert(${this.introduce(term)}, ${opType}, ${output}, ${operands});`);
    return name;
  }

  /** An inserted op can write to the output, and so save a register, if the result reads no other variable. */
  private canBorrowOutput(type: string): boolean {
    const isChain = (term: Term): boolean => {
      if (term.kind !== "op") return true;
      const variables = term.inputs.filter(({ kind }) => kind !== "immediate");
      return variables.length === 1 && isChain(variables[0]);
    };
    // A fault would show the borrowed output.
    const mayFault = [this.pattern, this.result].some((term) => term.kind === "op" && mayLeave(term));
    return type === "at.outputType" && isChain(this.result) && !mayFault;
  }

  private variable(name: string): string {
    if (this.bindings.get(name)?.input === undefined) throw new Error(`the pattern has no value named '${name}'`);
    this.variables.set(name, `${name}Variable`);
    return `${name}Variable`;
  }

  /** An input is at hand. A value from a nested op may since have been overwritten. */
  private findVariables(): void {
    const read = [...this.variables].map(([name, variable]) => ({ name, variable, ...this.bindings.get(name) }));
    const earlier = read.filter(({ isDirect }) => !isDirect);
    const input = earlier[0]?.input;
    const replacesOneInput = read.every((each) => (each.input === input) !== Boolean(each.isDirect));
    if (earlier.length > 0 && earlier.length <= 2 && replacesOneInput) {
      this.conditions.push(`at.recover(${input}, ${earlier.map(({ name }) => name).join(", ")})`);
    } else this.conditions.push(...earlier.map((each) => `at.isHeld(${each.name}, ${each.input})`));

    const body = this.statements.join("\n");
    for (const { name, variable, input, isDirect } of read.toReversed()) {
      const code = isDirect ? `at.input(${input})` : `at.values.holderOf(${name})`;
      if (body.includes(variable)) this.statements.unshift(`const ${variable} = ${code};`);
    }
  }
}

const mayLeave = ({ head }: OpTerm): boolean => opsOf(head).some((op) => opEffects[op] & Effect.kept);
