/** Runs Tiny by walking its tree: what the JIT is checked and timed against. */
import { type Expression, MEMORY_LENGTH, type Operator, type Statement, type TinyFunction } from "./parse.ts";

function divisor(a: number, b: number): number {
  if (b === 0 || (a === -(2 ** 31) && b === -1)) throw new RangeError("division by zero, or a division that overflows");
  return b;
}

// biome-ignore format: a line for each operator
function apply(operator: Operator, a: number, b: number): number {
  switch (operator) {
    case "+": return (a + b) | 0;
    case "-": return (a - b) | 0;
    case "*": return Math.imul(a, b);
    case "/": return (a / divisor(a, b)) | 0;
    case "%": return (a % divisor(a, b)) | 0;
    case "&": return a & b;
    case "|": return a | b;
    case "^": return a ^ b;
    case "<<": return a << b;
    case ">>": return a >> b;
    case "==": return a === b ? 1 : 0;
    case "!=": return a !== b ? 1 : 0;
    case "<": return a < b ? 1 : 0;
    case "<=": return a <= b ? 1 : 0;
    case ">": return a > b ? 1 : 0;
    case ">=": return a >= b ? 1 : 0;
  }
}

export class Interpreter {
  private readonly memory = new Int32Array(MEMORY_LENGTH);

  constructor(private readonly print: (value: number) => void) {}

  call(fn: TinyFunction, values: number[]): number {
    while (values.length < fn.variables.length) values.push(0);
    return this.run(fn.body, values) ?? 0;
  }

  /** Gives a value if a statement returned one. */
  private run(statements: Statement[], slots: number[]): number | undefined {
    for (const statement of statements) {
      const result = this.step(statement, slots);
      if (result !== undefined) return result;
    }
    return undefined;
  }

  private step(node: Statement, slots: number[]): number | undefined {
    switch (node.kind) {
      case "assign":
        slots[node.slot] = this.evaluate(node.value, slots);
        return undefined;
      case "store": {
        const index = this.evaluate(node.index, slots);
        const value = this.evaluate(node.value, slots);
        this.memory[this.checked(index)] = value;
        return undefined;
      }
      case "if":
        return this.run(this.evaluate(node.condition, slots) ? node.body : node.otherwise, slots);
      case "while":
        while (this.evaluate(node.condition, slots)) {
          const result = this.run(node.body, slots);
          if (result !== undefined) return result;
        }
        return undefined;
      case "print":
        this.print(this.evaluate(node.value, slots));
        return undefined;
      case "return":
        return this.evaluate(node.value, slots);
    }
  }

  private evaluate(node: Expression, slots: number[]): number {
    switch (node.kind) {
      case "number":
        return node.value;
      case "variable":
        return slots[node.slot];
      case "element":
        return this.memory[this.checked(this.evaluate(node.index, slots))];
      case "binary":
        return apply(node.operator, this.evaluate(node.left, slots), this.evaluate(node.right, slots));
      case "call": {
        const values = node.values.map((value) => this.evaluate(value, slots));
        return this.call(node.callee, values);
      }
    }
  }

  private checked(index: number): number {
    if (index < 0 || index >= MEMORY_LENGTH) throw new RangeError(`memory has no element ${index}`);
    return index;
  }
}
