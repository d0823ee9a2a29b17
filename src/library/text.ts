/** Builds a function from the text form, whose names stand for a layout's globals and for helpers. */
import { UsageError } from "../common/errors.ts";
import type { Builder } from "../ir/builder.ts";
import { checkStateAccess } from "../ir/checked/state-access.ts";
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf, typeOf } from "../ir/function.ts";
import type { Helper, HelperType } from "../ir/helper.ts";
import { BITS, INDIRECT, indirectHelper } from "../ir/make-helper.ts";
import { Op, signatureOf } from "../ir/ops.ts";
import { ENV, Header } from "../ir/state.ts";
import { hostAccessOf } from "../ir/text/program.ts";
import { readProgram } from "../ir/text/read.ts";
import { type I64, Kind, type Pointer, Type, type Variable } from "../ir/types.ts";

export function buildFromText(ir: Builder, text: string, helpers: readonly Helper[]): void {
  const named = byName(helpers.map((helper) => [helper.name, helper]));
  const helperNamed = (name: string): Helper | undefined => findHelper(name, named);
  new Binder(readProgram(text, { helperNamed }).fn, ir, helperNamed).bind();
}

/** A text's pointers are i64 whatever the back end, so they are converted where they are used as pointers. */
class Binder {
  private readonly variables: Variable[] = [];

  constructor(
    private readonly source: IrFunction,
    private readonly ir: Builder,
    private readonly helperNamed: (name: string) => Helper | undefined,
  ) {}

  bind(): void {
    const { source, variables } = this;
    const { fn } = this.ir;
    const globals = byName(fn.layout.globals.map(({ name }, variable) => [name, variable as Variable]));
    fn.labelCount = source.labelCount;
    for (let variable = 1; variable < source.variableCount; variable++) {
      const type: Type = source.types[variable];
      const kind = source.kinds[variable];
      if (variable < source.globalCount) variables[variable] = this.global(variable, globals);
      else if (kind === Kind.constant)
        variables[variable] = fn.newConstant(type, source.lows[variable], source.highs[variable]);
      else variables[variable] = fn.newVariable(type, kind);
    }
    for (const op of source.order.subarray(0, source.opCount)) this.copy(op);
  }

  private global(variable: number, globals: ReadonlyMap<string, Variable | undefined>): Variable {
    const { name, type } = this.source.layout.globals[variable];
    if (!globals.has(name)) throw new UsageError(`the text names the global ${name}, which the layout does not have`);
    const global = globals.get(name) ?? refuseNamesakes("global", name);
    const actual = this.ir.fn.layout.globals[global].type;
    if (actual !== type)
      throw new TypeError(`the global ${name} is ${Type[actual]}, but the text has it as ${Type[type]}`);
    return global;
  }

  private copy(op: number): void {
    const { source, variables, ir } = this;
    const header = source.header(op);
    const [opcode, type, element] = [opOf(header), typeOf(header), elementOf(header)];
    const outputs = Array.from({ length: outputCountOf(header) }, (_, index) => variables[source.output(op, index)]);
    const inputs = Array.from({ length: inputCountOf(header) }, (_, index) => variables[source.input(op, index)]);
    if (opcode === Op.call) {
      this.call(source.helperOf(op).name, outputs, inputs);
      return;
    }
    const pointerAt = hostAccessOf(opcode, type, element) > 0 ? inputs.length - 1 : -1;
    const converted = inputs.map((input, index) => this.input(input, index === pointerAt));
    const constants = signatureOf(opcode).constants.map((_, index) => source.constant(op, index));
    const copy = ir.fn.emitAny(opcode, type, outputs, converted, constants, element);
    // `vector.map` passes odd bytes through this word, and what is printed has to read back.
    const isSpare =
      constants[0] >= Header.value && constants[0] + hostAccessOf(opcode, type, element) <= Header.value + 8;
    if (!isSpare) checkStateAccess("an offset from env in the text", ir.fn.layout, ir.fn, copy);
  }

  private input(variable: Variable, isPointer: boolean): Variable {
    if (variable === ENV) return isPointer ? ENV : this.ir.fromPointer(ENV);
    return isPointer && this.ir.typeOf(variable) === Type.i64 ? this.ir.toPointer(variable as I64) : variable;
  }

  private call(name: string, outputs: Variable[], inputs: Variable[]): void {
    const { ir } = this;
    const helper = this.helperNamed(name);
    if (!helper) throw new UsageError(`the text calls ${name}, which is not among options.helpers`);
    const values = inputs.map((input, index) => this.input(input, helper.parameters[index] === "pointer"));
    const result = ir.call<readonly HelperType[], HelperType | undefined>(helper, ...(values as I64[]));
    if (outputs.length === 0) return;
    if (result === undefined) throw new TypeError(`the text takes a result from ${name}, which has none`);
    ir.assign(outputs[0], helper.result === "pointer" ? ir.fromPointer(result as Pointer) : result);
  }
}

function findHelper(name: string, helpers: ReadonlyMap<string, Helper | undefined>): Helper | undefined {
  if (helpers.has(name)) return helpers.get(name) ?? refuseNamesakes("helper", name);
  if (name.endsWith(BITS)) return findHelper(name.slice(0, -BITS.length), helpers)?.asBits;
  const [first, result, ...parameters] = name.split(".") as HelperType[];
  if ((first as string) !== INDIRECT || result === undefined) return undefined;
  return indirectHelper({ parameters, result: (result as string) === "void" ? undefined : result });
}

/** A name that several things share stands for undefined. */
function byName<T>(named: Iterable<readonly [string, T]>): Map<string, T | undefined> {
  const map = new Map<string, T | undefined>();
  for (const [name, value] of named) map.set(name, map.has(name) && map.get(name) !== value ? undefined : value);
  return map;
}

function refuseNamesakes(what: string, name: string): never {
  throw new UsageError(`the text names the ${what} ${name}, but there is more than one of that name`);
}
