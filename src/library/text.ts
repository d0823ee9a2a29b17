/** Builds a function from the text form, whose names stand for a layout's globals and for helpers. */
import { UsageError } from "../common/errors.ts";
import type { Builder } from "../ir/builder.ts";
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf, typeOf } from "../ir/function.ts";
import type { Helper } from "../ir/helper.ts";
import { Op, signatureOf } from "../ir/ops.ts";
import { ENV } from "../ir/state.ts";
import { hostAccessOf } from "../ir/text/program.ts";
import { readProgram } from "../ir/text/read.ts";
import { type I64, Kind, Type, type Variable } from "../ir/types.ts";

export function buildFromText(ir: Builder, text: string, helpers: readonly Helper[]): void {
  new Binder(readProgram(text).fn, ir, helpers).bind();
}

/** A text's pointers are i64 whatever the back end, so they are converted where they are used as pointers. */
class Binder {
  private readonly variables: Variable[] = [];

  constructor(
    private readonly source: IrFunction,
    private readonly ir: Builder,
    private readonly helpers: readonly Helper[],
  ) {}

  bind(): void {
    const { source, variables } = this;
    const { fn } = this.ir;
    const byName = new Map(fn.layout.globals.map(({ name }, variable) => [name, variable as Variable]));
    fn.labelCount = source.labelCount;
    for (let variable = 1; variable < source.variableCount; variable++) {
      const type: Type = source.types[variable];
      const kind = source.kinds[variable];
      if (variable < source.globalCount) variables[variable] = this.global(variable, byName);
      else if (kind === Kind.constant)
        variables[variable] = fn.newConstant(type, source.lows[variable], source.highs[variable]);
      else variables[variable] = fn.newVariable(type, kind);
    }
    for (const op of source.order.subarray(0, source.opCount)) this.copy(op);
  }

  private global(variable: number, byName: ReadonlyMap<string, Variable>): Variable {
    const { name, type } = this.source.layout.globals[variable];
    const global = byName.get(name);
    if (global === undefined) throw new UsageError(`the text names the global ${name}, which the layout does not have`);
    const actual = this.ir.fn.layout.globals[global].type;
    if (actual !== type)
      throw new TypeError(`the global ${name} is ${Type[actual]}, but the text has it as ${Type[type]}`);
    return global;
  }

  private copy(op: number): void {
    const { source, variables, ir } = this;
    const header = source.header(op);
    const [opcode, type, element] = [opOf(header), typeOf(header), elementOf(header)];
    const helper = opcode === Op.call ? this.helper(source.helperOf(op).name) : undefined;
    const count = inputCountOf(header);
    const isPointer = (index: number): boolean =>
      helper ? helper.parameters[index] === "pointer" : index === count - 1 && hostAccessOf(opcode, type, element) > 0;

    const inputs = Array.from({ length: count }, (_, index) => {
      const input = variables[source.input(op, index)];
      if (input === ENV) return isPointer(index) ? ENV : ir.fromPointer(ENV);
      return isPointer(index) ? ir.toPointer(input as I64) : input;
    });
    const outputs = Array.from({ length: outputCountOf(header) }, (_, index) => variables[source.output(op, index)]);
    const constants = signatureOf(opcode).constants.map((_, index) => source.constant(op, index));
    if (helper) constants[0] = ir.fn.helpers.push(helper) - 1;
    const pointer = helper?.result === "pointer" && outputs.length > 0 ? ir.tempPointer() : undefined;
    ir.fn.emitAny(opcode, type, pointer === undefined ? outputs : [pointer], inputs, constants, element);
    if (pointer !== undefined) ir.mov(outputs[0], ir.fromPointer(pointer));
  }

  private helper(name: string): Helper {
    const helper = this.helpers.find((each) => each.name === name);
    if (!helper) throw new UsageError(`the text calls ${name}, which is not among options.helpers`);
    return helper;
  }
}
