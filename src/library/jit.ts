/** A code generator with its CPU state and memory, to build a JIT on. */

import { DEFAULT_CODE_SIZE } from "../backend/backend.ts";
import { createBackend } from "../backend/index.ts";
import type { MemoryModel } from "../backend/memory-model.ts";
import { checkOptions, type Integer, toAmount, toBigInt, toBytes, toInteger, wrongType } from "../common/arguments.ts";
import { UsageError } from "../common/errors.ts";
import { hex } from "../common/hex.ts";
import type { Heap } from "../host/heap.ts";
import type { Builder } from "../ir/builder.ts";
import { checkedBuilder } from "../ir/checked/builder.ts";
import { CheckedLayout } from "../ir/checked/layout.ts";
import { Scope } from "../ir/checked/scope.ts";
import { zeroLocals } from "../ir/checked/zero-locals.ts";
import type { ParameterTypes, ResultType, Signature } from "../ir/make-helper.ts";
import { Header, StateLayout } from "../ir/state.ts";
import { printProgram } from "../ir/text/program.ts";
import { Type, type Variable } from "../ir/types.ts";
import { pageOfAddress } from "../memory/page.ts";
import type { SoftTlb } from "../memory/tlb.ts";
import { type Block, Blocks } from "./block.ts";
import { Engine } from "./engine.ts";
import type { Body } from "./function-body.ts";
import { Functions, type JitFunction } from "./functions.ts";
import { checkMemory, makeTlb } from "./guest-memory.ts";
import { Allocations, type HostMemory } from "./host-memory.ts";
import { type CompileOptions, checkCompileOptions, type JitOptions, type Source } from "./options.ts";
import { buildFromText } from "./text.ts";
import { type InputOf, readValue, type ValueOf, writeValue } from "./values.ts";

const SMALLEST_CODE_SIZE = 1n << 16n;
const LARGEST_CODE_SIZE = 1n << 30n;

export class Jit {
  /** The name of the back end. */
  readonly backend: string;
  /** The host address that `ir.env` holds. */
  readonly env: number;

  readonly #engine: Engine;
  readonly #layout: CheckedLayout;
  readonly #blocks: Blocks;
  readonly #functions: Functions;
  #allocations!: Allocations;
  #flatMemory: HostMemory | undefined;
  #tlb: SoftTlb | undefined;

  constructor(options: JitOptions = {}) {
    checkOptions("options", options, ["layout", "backend", "memory", "codeSize", "parallel"]);
    const { layout: given = new CheckedLayout(), memory, codeSize = DEFAULT_CODE_SIZE } = options;
    if (!(given instanceof CheckedLayout)) throw wrongType("layout", "a StateLayout", given);
    this.#layout = given;
    const layout = given.raw;
    if (memory !== undefined) checkMemory(memory);

    const backend = createBackend(options.backend, {
      // A later `pin` must not reach it, since it may already have given out its registers.
      layout: Object.assign(new StateLayout(), layout, { pinned: [...layout.pinned] }),
      codeSize: Number(toInteger("codeSize", codeSize, SMALLEST_CODE_SIZE, LARGEST_CODE_SIZE)),
      memory: memory && ((heap) => this.#makeMemory(memory, heap)),
    });
    backend.parallel = Boolean(options.parallel);
    this.backend = backend.name;
    this.#allocations ??= new Allocations(backend.heap);
    this.#engine = new Engine(backend, layout, this.#allocations);
    this.#blocks = new Blocks(this.#engine);
    this.#functions = new Functions(this.#engine);
    this.env = this.#engine.cpu.env;
  }

  /** Builds, verifies, optimises and compiles a block. */
  compile(source: Source, options: CompileOptions = {}): Block {
    const ir = build(this.#engine.newBuilder(), source, options);
    return this.#blocks.compile(ir, options);
  }

  /** A function with arguments. Without a body it is only declared, which lets functions call each other. */
  function<const P extends ParameterTypes = [], const R extends ResultType = undefined>(
    signature: Signature<P, R>,
    body?: NoInfer<Body<P, R>>,
    options?: CompileOptions,
  ): JitFunction<P, R> {
    const declared = this.#functions.declare(signature);
    try {
      if (body !== undefined) declared.define(body, options);
    } catch (error) {
      declared.free();
      throw error;
    }
    return declared;
  }

  /** A block in the text form, which `compile` reads back. It is the same on every back end. */
  print(source: Source, options: CompileOptions = {}): string {
    const ir = build(this.#engine.newBuilder(Type.i64), source, options);
    this.#engine.prepare(ir, options);
    return printProgram({ fn: ir.fn, names: {} });
  }

  get<V extends Variable>(global: V): ValueOf<V> {
    const { offset, type } = this.#layout.find(global);
    return readValue(this.#engine.cpu, offset, type) as ValueOf<V>;
  }

  set<V extends Variable>(global: V, value: InputOf<V>): void {
    const { offset, type, name } = this.#layout.find(global);
    writeValue(this.#engine.cpu, offset, type, name, value);
  }

  /** Makes `lookupAndGotoPtr` of an address jump to a block, or with undefined miss again. */
  register(address: Integer, block: Block | undefined): void {
    this.#blocks.register(BigInt.asUintN(64, toBigInt("address", address)), block);
  }

  /** The address that the latest `lookupAndGotoPtr` found no block for. */
  get pc(): bigint {
    return this.#engine.cpu.pc;
  }

  /** Zeroed host memory. */
  allocate(size: number): HostMemory {
    void this.#engine.cpu;
    return this.#allocations.allocate("size", size);
  }

  /** A copy of bytes of the CPU state or of one allocation. */
  read(address: number, length: number): Uint8Array {
    return this.#bytes(address, toAmount("length", length)).slice();
  }

  write(address: number, bytes: ArrayBufferView | ArrayBuffer | readonly number[]): void {
    const data = toBytes("bytes", bytes);
    this.#bytes(address, data.length).set(data);
  }

  /** What holds flat guest memory. */
  get guestMemory(): HostMemory {
    if (!this.#flatMemory) throw new Error('only a Jit whose memory is "flat" has guestMemory');
    return this.#flatMemory;
  }

  /** Makes `fill` be asked again: for one page or all of them, in one TLB or all of them. */
  flushTlb(which: { readonly address?: Integer; readonly memidx?: number } = {}): void {
    void this.#engine.cpu;
    const tlb = this.#tlb;
    if (!tlb) throw new Error('only a Jit whose memory is "tlb" has a TLB to flush');
    checkOptions("which", which, ["address", "memidx"]);
    const { address, memidx } = which;
    const index = memidx === undefined ? undefined : Number(toInteger("memidx", memidx, 0n, BigInt(tlb.tlbCount - 1)));
    if (address === undefined) tlb.flush(index);
    else tlb.flushPage(pageOfAddress(BigInt.asUintN(64, toBigInt("address", address))), index);
  }

  /** Drops all code. Blocks become unusable and functions lose their bodies. Globals and memory stay. */
  flush(): void {
    const engine = this.#engine;
    void engine.cpu;
    engine.checkIdle("flush");
    engine.space.flush();
  }

  /** Frees the code and all memory. */
  dispose(): void {
    const engine = this.#engine;
    if (engine.isDisposed) return;
    engine.checkIdle("be disposed of");
    this.#allocations.freeAll();
    this.#functions.dispose();
    engine.dispose();
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  #makeMemory(memory: NonNullable<JitOptions["memory"]>, heap: Heap): MemoryModel {
    const allocations = new Allocations(heap);
    this.#allocations = allocations;
    if (memory.kind === "tlb") {
      const tlb = makeTlb(memory, heap, allocations, () => this.#engine.cpu);
      allocations.onFree = () => tlb.flush();
      this.#tlb = tlb;
      return tlb;
    }
    const flat = allocations.allocate("memory.size", memory.size);
    allocations.onFree = (freed) => {
      if (freed === flat) throw new Error("guest memory is freed only by disposing of its Jit");
    };
    this.#flatMemory = flat;
    return { kind: "flat", base: flat.address, size: flat.size };
  }

  #bytes(address: number, length: number): Uint8Array {
    const { cpu, layout } = this.#engine;
    const start = toAmount("address", address);
    const offset = start - cpu.env;
    if (offset >= Header.end && offset + length <= layout.end) return cpu.bytes(offset, length);
    const memory = this.#allocations.find(start, length);
    if (memory) return memory.bytes.subarray(start - memory.address, start - memory.address + length);
    throw new UsageError(`the ${length} bytes at ${hex(BigInt(start))} are not in the CPU state or in one allocation`);
  }
}

function build(ir: Builder, source: Source, options: CompileOptions): Builder {
  checkCompileOptions(options);
  if (typeof source === "string") buildFromText(ir, source, options.helpers ?? []);
  else if (typeof source !== "function") throw wrongType("source", "a function that emits ops, or text", source);
  else {
    const scope = new Scope(ir, ir.fn.layout, "function");
    scope.during("source", () => source(checkedBuilder(scope)));
  }
  zeroLocals(ir);
  return ir;
}
