/** Functions with arguments and a result, built from ops. Generated code calls them as helpers, and JavaScript directly. */
import type { Code } from "../backend/backend.ts";
import { checkFunction, type Integer } from "../common/arguments.ts";
import type { Chunk } from "../host/heap.ts";
import type { Builder, HelperArguments, HelperResult } from "../ir/builder.ts";
import { type IrFunction, inputCountOf, opOf, outputCountOf } from "../ir/function.ts";
import { type Helper, HelperFlags, type HelperType, wrongArgumentCount } from "../ir/helper.ts";
import {
  type JsValue,
  jsHelper,
  makeHelper,
  type ParameterTypes,
  type ResultType,
  readWord,
  type Signature,
  type TypedHelper,
  writeWord,
} from "../ir/make-helper.ts";
import { Effect, Op } from "../ir/ops.ts";
import { Header } from "../ir/state.ts";
import { type Int, Kind, Type } from "../ir/types.ts";
import type { Engine } from "./engine.ts";
import { type CompileOptions, checkCompileOptions } from "./options.ts";

/** Emits a function's ops. Its parameters are locals. It ends by returning the result's variable, or by `exitTb`. */
export type Body<P extends ParameterTypes, R extends ResultType> = (
  ir: Builder,
  ...parameters: HelperArguments<P>
  // biome-ignore lint/suspicious/noConfusingVoidType: a body that ends with exitTb has no return statement
) => HelperResult<R> | void;

export interface JitFunction<P extends ParameterTypes = ParameterTypes, R extends ResultType = ResultType>
  extends TypedHelper<P, R> {
  (...values: { [Index in keyof P]: Integer }): JsValue<R>;
  /** Gives it a body, or another one. Its callers need not be compiled again. */
  define(body: Body<P, R>, options?: CompileOptions): void;
}

const CELLS_PER_CHUNK = 1024;

/** The words of heap through which generated code finds each function's present body. @internal */
export class Functions {
  private readonly chunks: Chunk[] = [];
  private count = 0;
  /** What a function with no body runs, if that has been compiled since the last flush. */
  private undefinedCode: Code | undefined;
  private readonly refusal = jsHelper({ name: "undefined" }, () => {
    throw new Error("a function was called that has no body, or whose code has been flushed");
  });

  constructor(private readonly engine: Engine) {}

  declare<P extends ParameterTypes, R extends ResultType>(signature: Signature<P, R>): JitFunction<P, R> {
    const { engine } = this;
    void engine.cpu;
    if (this.count === CELLS_PER_CHUNK * this.chunks.length)
      this.chunks.push(engine.backend.heap.chunk(4 * CELLS_PER_CHUNK));
    const cells = this.chunks[this.chunks.length - 1];
    const cell = this.count % CELLS_PER_CHUNK;
    const helper = makeHelper(signature, { kind: "ir", entryCell: cells.address + 4 * cell });
    const code = this.bodyOfUndefined();
    cells.words[cell] = code;
    this.count++;
    engine.functions.add(helper.target);

    const define = (body: Body<P, R>, options: CompileOptions = {}): void => {
      checkFunction("body", body);
      checkCompileOptions(options);
      const code = engine.compile(buildBody(engine.newBuilder(), helper, body), options);
      cells.words[cell] = code;
    };
    const { name, ...rest } = helper;
    const call = Object.defineProperty(callerOf(engine, helper), "name", { value: name });
    return Object.assign(call, rest, { define }) as JitFunction<P, R>;
  }

  /** After a flush, every function is without a body. */
  reset(): void {
    this.undefinedCode = undefined;
    if (this.count === 0) return;
    const code = this.bodyOfUndefined();
    for (const cells of this.chunks) cells.words.fill(code);
  }

  dispose(): void {
    for (const cells of this.chunks) cells.free();
  }

  private bodyOfUndefined(): Code {
    if (this.undefinedCode !== undefined) return this.undefinedCode;
    const ir = this.engine.newBuilder();
    ir.fn.isHelper = true;
    ir.call(this.refusal);
    this.undefinedCode = this.engine.compile(ir);
    return this.undefinedCode;
  }
}

/** Only a block can be entered from outside, so one is compiled to make the call. */
function callerOf(engine: Engine, helper: Helper): (...values: unknown[]) => unknown {
  const { name, parameters, result } = helper;
  const names = parameters.map((_, index) => `argument ${index + 1} of ${name}`);
  let entry: Code = 0;
  let flushes = -1;

  return (...values) => {
    if (values.length !== parameters.length) throw wrongArgumentCount(helper, values.length);
    if (flushes !== engine.flushes) {
      const ir = engine.newBuilder();
      const values = parameters.map((type, index) => ir.parameter(type, index));
      // Whatever the flags allow its callers, this call has to happen, and leave the globals in order.
      const value = ir.call<ParameterTypes, ResultType>({ ...helper, flags: HelperFlags.none }, ...values);
      if (value !== undefined) ir.exitTb(value);
      entry = engine.compile(ir);
      flushes = engine.flushes;
    }
    const { cpu } = engine;
    for (let index = 0; index < values.length; index++) {
      writeWord(cpu, Header.arguments + 8 * index, parameters[index], names[index], values[index]);
    }
    engine.run(entry);
    return result && readWord(cpu, Header.result, result);
  };
}

function buildBody<P extends ParameterTypes, R extends ResultType>(
  ir: Builder,
  helper: Helper,
  body: Body<P, R>,
): Builder {
  const { fn } = ir;
  fn.isHelper = true;
  const parameters = helper.parameters.map((type, index) => {
    const value = ir.parameter(type, index);
    const local = ir.local(ir.typeOf(value)) as Int;
    ir.assign(local, value);
    return local;
  });
  const value: unknown = body(ir, ...(parameters as unknown as HelperArguments<P>));
  if (helper.result) endWithResult(ir, helper.name, helper.result, value);
  checkBody(fn, helper);
  return ir;
}

function endWithResult(ir: Builder, name: string, result: HelperType, value: unknown): void {
  const { fn } = ir;
  if (value === undefined && fn.opCount > 0 && fn.effectsOf(fn.order[fn.opCount - 1]) & Effect.ends) return;
  const type = result === "pointer" ? fn.pointerType : Type[result];
  if (typeof value !== "number" || !(value < fn.variableCount) || fn.types[value] !== type) {
    throw new TypeError(`the body of ${name} must return a variable of type ${result}, or end with exitTb`);
  }
  ir.exitTb(value as Int);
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
