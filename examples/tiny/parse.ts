/** Tiny: a language of 32-bit integers, with functions, loops and one array. This turns its text into a tree. */

export type Operator = "+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" | "<<" | ">>" | Comparison;
export type Comparison = "==" | "!=" | "<" | "<=" | ">" | ">=";

/** Variables go by their slot in their function, parameters first. */
export type Expression =
  | { kind: "number"; value: number }
  | { kind: "variable"; slot: number }
  | { kind: "element"; index: Expression }
  | { kind: "binary"; operator: Operator; left: Expression; right: Expression }
  | { kind: "call"; callee: TinyFunction; values: Expression[] };

export type Statement =
  | { kind: "assign"; slot: number; value: Expression }
  | { kind: "store"; index: Expression; value: Expression }
  | { kind: "if"; condition: Expression; body: Statement[]; otherwise: Statement[] }
  | { kind: "while"; condition: Expression; body: Statement[] }
  | { kind: "print" | "return"; value: Expression };

export interface TinyFunction {
  name: string;
  parameterCount: number;
  variables: string[];
  body: Statement[];
}

/** How many integers `memory[...]` holds. */
export const MEMORY_LENGTH = 1 << 22;

/** Loosest first. */
const LEVELS = ["== != < <= > >=", "| ^", "&", "<< >>", "+ -", "* / %"].map((level) => level.split(" "));

export const parse = (text: string): TinyFunction[] => new Parser(text).program();

class Parser {
  private readonly tokens: string[];
  private position = 0;
  private readonly functions: TinyFunction[] = [];
  private variables: string[] = [];

  constructor(text: string) {
    this.tokens = text.replace(/#.*/g, "").match(/\w+|[<>=!]=|<<|>>|\S/g) ?? [];
  }

  /** Heads are read first, so that a function can call a later one. */
  program(): TinyFunction[] {
    const bodies: number[] = [];
    while (this.position < this.tokens.length) {
      if (this.next() !== "fn") continue;
      const name = this.next();
      const variables = this.list(() => this.next());
      this.functions.push({ name, parameterCount: variables.length, variables, body: [] });
      bodies.push(this.position);
    }
    for (const [index, fn] of this.functions.entries()) {
      this.position = bodies[index];
      this.variables = fn.variables;
      fn.body = this.block();
    }
    return this.functions;
  }

  private block(): Statement[] {
    const statements: Statement[] = [];
    for (this.expect("{"); !this.accept("}"); ) statements.push(this.statement());
    return statements;
  }

  private statement(): Statement {
    const word = this.next();
    if (word === "while") return { kind: "while", condition: this.expression(), body: this.block() };
    if (word === "if") {
      const [condition, body] = [this.expression(), this.block()];
      return { kind: "if", condition, body, otherwise: this.accept("else") ? this.block() : [] };
    }
    if (word === "print" || word === "return") return { kind: word, value: this.expression() };

    const index = word === "memory" ? this.between("[", "]") : undefined;
    this.expect("=");
    const value = this.expression();
    if (index) return { kind: "store", index, value };
    if (!this.variables.includes(word)) this.variables.push(word);
    return { kind: "assign", slot: this.variables.indexOf(word), value };
  }

  private expression(level = 0): Expression {
    if (level === LEVELS.length) return this.operand();
    let left = this.expression(level + 1);
    while (LEVELS[level].includes(this.tokens[this.position])) {
      left = { kind: "binary", operator: this.next() as Operator, left, right: this.expression(level + 1) };
    }
    return left;
  }

  private operand(): Expression {
    if (this.tokens[this.position] === "(") return this.between("(", ")");
    const word = this.next();
    if (/^\d+$/.test(word)) return { kind: "number", value: Number(word) | 0 };
    if (word === "memory") return { kind: "element", index: this.between("[", "]") };
    if (this.variables.includes(word)) return { kind: "variable", slot: this.variables.indexOf(word) };

    const callee = this.functions.find(({ name }) => name === word);
    if (!callee) throw new SyntaxError(`${word} is no variable or function`);
    const values = this.list(() => this.expression());
    if (values.length !== callee.parameterCount) throw new SyntaxError(`${word} takes ${callee.parameterCount} values`);
    return { kind: "call", callee, values };
  }

  private between(open: string, close: string): Expression {
    this.expect(open);
    const inner = this.expression();
    this.expect(close);
    return inner;
  }

  private list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (this.expect("("); !this.accept(")"); this.accept(",")) items.push(item());
    return items;
  }

  private next(): string {
    if (this.position === this.tokens.length) throw new SyntaxError("the program ends too early");
    return this.tokens[this.position++];
  }

  private accept(token: string): boolean {
    const isNext = this.tokens[this.position] === token;
    if (isNext) this.position++;
    return isNext;
  }

  private expect(token: string): void {
    if (!this.accept(token)) throw new SyntaxError(`expected ${token}, not ${this.next()}`);
  }
}
