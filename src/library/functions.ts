/** Functions with arguments and a result, built from ops. Generated code calls them as helpers, and JavaScript directly. */
import type { Code } from "../backend/backend.ts";
import { checkFunction } from "../common/arguments.ts";
import type { Chunk } from "../host/heap.ts";
import type { Builder } from "../ir/builder.ts";
import { type Helper, HelperFlags, type HelperTarget, wrongArgumentCount } from "../ir/helper.ts";
import {
  BITS,
  indirectName,
  type JsInput,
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
import { Op } from "../ir/ops.ts";
import { Header } from "../ir/state.ts";
import { type Pointer, Type } from "../ir/types.ts";
import type { Unit } from "./code-space.ts";
import type { Engine } from "./engine.ts";
import { JitError } from "./errors.ts";
import { type Body, buildBody } from "./function-body.ts";
import { FunctionPointers } from "./function-pointers.ts";
import { type CompileOptions, checkCompileOptions } from "./options.ts";

export interface JitFunction<P extends ParameterTypes = ParameterTypes, R extends ResultType = ResultType>
  extends TypedHelper<P, R> {
  (...values: { [Index in keyof P]: JsInput<P[Index]> }): JsValue<R>;
  /** Gives it a body, or another one. Its callers need not be compiled again. */
  define(body: Body<P, R>, options?: CompileOptions): void;
  /** What `ir.callIndirect` knows it by: a positive 32-bit number, and no address. */
  pointer(): number;
  /** Gives back its code for good. A call that is still made to it is an error. */
  free(): void;
  [Symbol.dispose](): void;
}

const CELLS_PER_CHUNK = 1024;

/** The word of heap through which generated code finds a function's present body. */
interface Cell {
  readonly chunk: Chunk;
  readonly index: number;
}

interface Declaration extends Cell {
  readonly helper: Helper;
  body?: Unit;
  /** 0 until it is asked for. */
  pointer: number;
}

/** The code that all functions share. */
interface Shared {
  /** Only a block can be entered from outside. This one calls whatever is in the cell for indirect calls. */
  readonly entry: Unit;
  readonly noBody: Unit;
  readonly badPointer: Unit;
}

const noBody = jsHelper({ name: "no_body" }, () => {
  throw new Error("a function was called that has no body, or whose code has been flushed or freed");
});

const badPointer = jsHelper({ name: "bad_pointer" }, () => {
  throw new JitError("badPointer", "a call went through a pointer that leads to no function with its signature");
});

const targetOf = ({ chunk, index }: Cell): HelperTarget => ({ kind: "ir", entryCell: chunk.address + 4 * index });

/** @internal */
export class Functions {
  private readonly chunks: Chunk[] = [];
  private cellCount = 0;
  private readonly declarations = new WeakMap<HelperTarget, Declaration>();
  private readonly unfreed = new Set<Declaration>();
  private shared: Shared | undefined;
  /** Both are made with `shared`. A call through a pointer puts the code in the cell, and then calls that. */
  private indirect!: Cell;
  private pointers: FunctionPointers | undefined;

  constructor(private readonly engine: Engine) {
    engine.space.listeners.push(() => this.refresh());
    engine.linkCalls = (ir) => this.linkCalls(ir);
  }

  declare<P extends ParameterTypes, R extends ResultType>(signature: Signature<P, R>): JitFunction<P, R> {
    const { engine } = this;
    this.share();
    const cell = this.newCell();
    const helper: Helper = makeHelper(signature, targetOf(cell));
    const declaration: Declaration = { ...cell, helper, pointer: 0 };
    this.declarations.set(helper.target, declaration);
    this.unfreed.add(declaration);
    this.aim(declaration);

    const define = (body: Body<P, R>, options: CompileOptions = {}): void => {
      checkFunction("body", body);
      checkCompileOptions(options);
      this.checkLive(declaration);
      const ir = engine.newBuilder();
      buildBody(ir, helper, body as never);
      engine.compile(ir, options, (unit) => this.replaceBody(declaration, unit));
    };
    const free = (): void => this.free(declaration);
    const { name, ...rest } = helper;
    const call = Object.defineProperty(this.callerOf(declaration), "name", { value: name });
    const methods = { define, pointer: () => this.pointerTo(declaration), free, [Symbol.dispose]: free };
    return Object.assign(call, rest, methods) as unknown as JitFunction<P, R>;
  }

  dispose(): void {
    for (const cells of this.chunks) cells.free();
    this.pointers?.dispose();
    this.unfreed.clear();
  }

  private callerOf(declaration: Declaration): (...values: unknown[]) => unknown {
    const { engine } = this;
    const { helper, chunk, index } = declaration;
    const { name, parameters, result } = helper;
    const names = parameters.map((_, index) => `argument ${index + 1} of ${name}`);

    return (...values) => {
      if (values.length !== parameters.length) throw wrongArgumentCount(helper, values.length);
      const { cpu } = engine;
      if (!declaration.body) this.checkLive(declaration);
      for (let at = 0; at < values.length; at++) {
        writeWord(cpu, Header.arguments + 8 * at, parameters[at], names[at], values[at]);
      }
      this.indirect.chunk.words[this.indirect.index] = chunk.words[index];
      engine.run((this.shared as Shared).entry.code);
      return result && readWord(cpu, Header.result, result);
    };
  }

  private checkLive(declaration: Declaration): void {
    void this.engine.cpu;
    if (!this.unfreed.has(declaration)) throw new Error(`the function ${declaration.helper.name} has been freed`);
  }

  private replaceBody(declaration: Declaration, body: Unit | undefined): void {
    if (declaration.body) this.engine.space.free(declaration.body);
    declaration.body = body;
    // Its own body may have freed it while it was being built.
    if (body && !this.unfreed.has(declaration)) this.replaceBody(declaration, undefined);
    else this.aim(declaration);
  }

  private free(declaration: Declaration): void {
    if (!this.unfreed.delete(declaration)) return;
    if (declaration.pointer !== 0) this.pointers?.remove(declaration.pointer);
    this.replaceBody(declaration, undefined);
  }

  private pointerTo(declaration: Declaration): number {
    this.checkLive(declaration);
    declaration.pointer ||= (this.pointers as FunctionPointers).add(indirectName(declaration.helper));
    this.aim(declaration);
    return declaration.pointer;
  }

  private aim({ chunk, index, body, pointer }: Declaration): void {
    const code: Code = body?.code || (this.shared as Shared).noBody.code;
    chunk.words[index] = code;
    if (pointer !== 0) this.pointers?.set(pointer, code);
  }

  /** After code has moved or gone. Of the freed functions, only those that some code still calls matter. */
  private refresh(): void {
    if (!this.shared) return;
    if (this.shared.entry.code === 0) this.shared = undefined;
    const { badPointer } = this.share();
    this.pointers?.set(0, badPointer.code);
    for (const declaration of this.unfreed) this.aim(declaration);
    for (const { target } of this.engine.space.callees) {
      const declaration = this.declarations.get(target);
      if (declaration) this.aim(declaration);
    }
  }

  /** A cell is never used again, since code may go on calling a freed function. */
  private newCell(): Cell {
    const index = this.cellCount % CELLS_PER_CHUNK;
    if (index === 0) this.chunks.push(this.engine.backend.heap.chunk(4 * CELLS_PER_CHUNK));
    this.cellCount++;
    return { chunk: this.chunks[this.chunks.length - 1], index };
  }

  private share(): Shared {
    const { engine } = this;
    void engine.cpu;
    if (this.shared) return this.shared;
    this.indirect ??= this.newCell();
    this.pointers ??= new FunctionPointers(engine.backend.heap);
    const calling = (helper: Helper): Unit => {
      const ir = engine.newBuilder();
      ir.fn.isHelper = helper.target.kind === "js";
      ir.exitTb(ir.call<[], "i64" | undefined>(helper as never) ?? ir.i64(0));
      return engine.space.add(ir, engine.isIdle);
    };
    // The arguments are in their places already.
    const entry = calling(this.throughCell({ name: "function", parameters: [], result: "i64" }));
    this.shared = { entry, noBody: calling(noBody), badPointer: calling(badPointer) };
    this.pointers.set(0, this.shared.badPointer.code);
    return this.shared;
  }

  private throughCell(signature: Pick<Helper, "name" | "parameters" | "result">): Helper {
    return { ...signature, flags: HelperFlags.none, target: targetOf(this.indirect) };
  }

  private linkCalls(ir: Builder): void {
    const { fn } = ir;
    for (const { target, name } of fn.helpers) {
      const declaration = this.declarations.get(target);
      if (declaration) this.checkLive(declaration);
      else if (target.kind === "ir") throw new Error(`the function ${name} belongs to another Jit`);
    }
    if (!fn.helpers.some(({ isIndirect }) => isIndirect)) return;
    this.share();
    fn.rewrite((op) => {
      if (fn.opcode(op) !== Op.call || !fn.helperOf(op).isIndirect) return fn.append(op);
      const { name, parameters, result } = fn.helperOf(op);
      const [pointer, ...inputs] = parameters.map((_, index) => fn.input(op, index));
      const { chunk, index } = this.indirect;
      const code = (this.pointers as FunctionPointers).emitLookUp(ir, pointer as Pointer, name.replace(BITS, ""));
      ir.st(code, ir.pointer(chunk.address), 4 * index);
      const callee = fn.helpers.push(this.throughCell({ name, parameters: parameters.slice(1), result })) - 1;
      fn.emitAny(Op.call, Type.i32, result ? [fn.output(op, 0)] : [], inputs, [callee]);
    });
  }
}
