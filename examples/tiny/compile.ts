/** Compiles Tiny to native code. docs/use/jit-guide.md walks through this file. */
import {
  type Builder,
  type CompileOptions,
  Cond,
  HelperFlags,
  type I32,
  type I64,
  Jit,
  type JitFunction,
  jsHelper,
  type Label,
  MemOp,
  Type,
  type TypedHelper,
} from "tcg-ts";
import {
  type Comparison,
  type Expression,
  MEMORY_LENGTH,
  type Operator,
  type Statement,
  type TinyFunction,
} from "./parse.ts";

type Compiled = JitFunction<Type.i32[], Type.i32>;

// biome-ignore format: a table
const arithmetic = {
  "+": "add", "-": "sub", "*": "mul", "/": "div", "%": "rem",
  "&": "and", "|": "or", "^": "xor", "<<": "shl", ">>": "sar",
} as const;

const conditions = { "==": Cond.eq, "!=": Cond.ne, "<": Cond.lt, "<=": Cond.le, ">": Cond.gt, ">=": Cond.ge };

const isComparison = (operator: Operator): operator is Comparison => operator in conditions;

export class TinyJit {
  readonly jit: Jit;
  readonly functions = new Map<string, Compiled>();
  readonly print: TypedHelper<readonly [Type.i32], undefined>;

  constructor(program: TinyFunction[], print: (value: number) => void, backend?: string, options?: CompileOptions) {
    this.jit = new Jit({ backend, memory: { kind: "flat", size: 4 * MEMORY_LENGTH } });
    const signature = { name: "print", parameters: [Type.i32], flags: HelperFlags.noReadGlobals } as const;
    this.print = jsHelper(signature, (value) => print(value));

    for (const { name, parameterCount } of program) {
      const parameters = new Array<Type.i32>(parameterCount).fill(Type.i32);
      this.functions.set(name, this.jit.function({ name, parameters, result: Type.i32 }));
    }
    for (const fn of program) {
      this.get(fn.name).define((ir, ...parameters) => new Emitter(this, ir, fn, parameters).body(), options);
    }
  }

  get(name: string): Compiled {
    const fn = this.functions.get(name);
    if (!fn) throw new ReferenceError(`there is no function ${name}`);
    return fn;
  }
}

/** Emits the ops of one function. */
class Emitter {
  private readonly variables: I32[];

  constructor(
    private readonly tiny: TinyJit,
    private readonly ir: Builder,
    private readonly fn: TinyFunction,
    parameters: I32[],
  ) {
    this.variables = fn.variables.map((_, slot) => parameters[slot] ?? ir.local(Type.i32));
    for (const variable of this.variables.slice(parameters.length)) ir.movi(variable, 0);
  }

  body(): I32 {
    this.block(this.fn.body);
    return this.ir.i32(0);
  }

  private expression(node: Expression): I32 {
    const { ir } = this;
    switch (node.kind) {
      case "number":
        return ir.i32(node.value);
      case "variable":
        return this.variables[node.slot];
      case "element":
        return ir.qemuLd(Type.i32, this.address(node.index), MemOp.u32);
      case "call":
        return ir.call(this.tiny.get(node.callee.name), ...node.values.map((value) => this.expression(value)));
      case "binary": {
        const { operator } = node;
        const [left, right] = [this.expression(node.left), this.expression(node.right)];
        if (isComparison(operator)) return ir.setcond(conditions[operator], left, right);
        return ir[arithmetic[operator]](left, right);
      }
    }
  }

  /** Widened first, so that no index wraps round into the array. */
  private address(index: Expression): I64 {
    return this.ir.shli(this.ir.ext(this.expression(index)), 2);
  }

  private block(statements: Statement[]): void {
    for (const statement of statements) this.statement(statement);
  }

  private statement(node: Statement): void {
    const { ir } = this;
    switch (node.kind) {
      case "assign":
        ir.mov(this.variables[node.slot], this.expression(node.value));
        break;
      case "store": {
        const address = this.address(node.index);
        ir.qemuSt(this.expression(node.value), address, MemOp.u32);
        break;
      }
      case "print":
        ir.call(this.tiny.print, this.expression(node.value));
        break;
      case "return":
        ir.exitTb(this.expression(node.value));
        break;
      case "if": {
        const [otherwise, end] = [ir.newLabel(), ir.newLabel()];
        this.jumpUnless(node.condition, otherwise);
        this.block(node.body);
        ir.br(end);
        ir.setLabel(otherwise);
        this.block(node.otherwise);
        ir.setLabel(end);
        break;
      }
      case "while": {
        const [top, end] = [ir.newLabel(), ir.newLabel()];
        ir.setLabel(top);
        this.jumpUnless(node.condition, end);
        this.block(node.body);
        ir.br(top);
        ir.setLabel(end);
        break;
      }
    }
  }

  private jumpUnless(condition: Expression, label: Label): void {
    this.ir.brcondi(Cond.eq, this.expression(condition), 0, label);
  }
}
