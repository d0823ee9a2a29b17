/** Builds the ops of a function with arguments, from the user's callback. */
import type { Builder, HelperArguments, HelperResult } from "../ir/builder.ts";
import { checkedBuilder } from "../ir/checked/builder.ts";
import { VariableHandle } from "../ir/checked/handles.ts";
import { Scope } from "../ir/checked/scope.ts";
import { zeroLocals } from "../ir/checked/zero-locals.ts";
import { type IrFunction, inputCountOf, opOf, outputCountOf } from "../ir/function.ts";
import { type Helper, HelperFlags, type HelperType } from "../ir/helper.ts";
import type { ParameterTypes, ResultType } from "../ir/make-helper.ts";
import { Effect, Op } from "../ir/ops.ts";
import { type Int, Kind, Type } from "../ir/types.ts";

/** Emits a function's ops. Its parameters are locals. It ends by returning the result's variable, or by `exitTb`. */
export type Body<P extends ParameterTypes, R extends ResultType> = (
  ir: Builder,
  ...parameters: HelperArguments<P>
  // biome-ignore lint/suspicious/noConfusingVoidType: a body that ends with exitTb has no return statement
) => HelperResult<R> | void;

/** @internal */
export function buildBody(ir: Builder, helper: Helper, body: (ir: Builder, ...parameters: never[]) => unknown): void {
  const { name, result } = helper;
  const scope = new Scope(ir, ir.fn.layout, "function");
  scope.result = result;
  ir.fn.isHelper = true;
  scope.during(`the body of ${name}`, () => {
    const parameters = helper.parameters.map((type, index) => {
      const value = ir.parameter(type, index);
      const local = ir.local(ir.typeOf(value));
      ir.assign(local, value);
      return scope.wrap(local, type === "pointer");
    });
    const value = body(checkedBuilder(scope), ...(parameters as never[]));
    if (result && !(value instanceof Promise)) endWithResult(scope, name, result, value);
    return value;
  });
  checkBody(ir.fn, helper);
  zeroLocals(ir);
}

function endWithResult(scope: Scope, name: string, result: HelperType, value: unknown): void {
  const { ir } = scope;
  const { fn } = ir;
  if (value === undefined && fn.opCount > 0 && fn.effectsOf(fn.order[fn.opCount - 1]) & Effect.ends) return;
  const isOperand = value instanceof VariableHandle || typeof value === "number" || typeof value === "bigint";
  const variable = isOperand ? scope.operand(`the result of ${name}`, value, Type[result]) : undefined;
  if (variable === undefined || ir.typeOf(variable) !== (result === "pointer" ? fn.pointerType : Type[result])) {
    throw new TypeError(`the body of ${name} must return a variable of type ${result}, or end with exitTb`);
  }
  ir.exitTb(variable as Int);
}

/** A function has to return to its caller, and to keep the promises that its flags make about the globals. */
function checkBody(fn: IrFunction, { name, flags }: Helper): void {
  const mayRead = !(flags & HelperFlags.noReadGlobals);
  const mayWrite = mayRead && !(flags & HelperFlags.noWriteGlobals);
  for (const op of fn.order.subarray(0, fn.opCount)) {
    const header = fn.header(op);
    if ([Op.goto_tb, Op.lookup_and_goto_ptr, Op.lookup_in_mode].includes(opOf(header))) {
      throw new Error(`${name} is a function, and only a block can use ${Op[opOf(header)]}`);
    }
    for (let index = 0; index < outputCountOf(header) + inputCountOf(header); index++) {
      const variable = fn.operand(op, index);
      const isWrite = index < outputCountOf(header);
      if (fn.kinds[variable] !== Kind.global || (isWrite ? mayWrite : mayRead)) continue;
      const global = fn.layout.globals[variable].name;
      throw new Error(`${name} ${isWrite ? "writes" : "reads"} the global ${global}, which its flags rule out`);
    }
  }
}
