/** A back end with one CPU: the pipeline from built IR to code, and runs that end in a value or an error. */
import { type Backend, type Code, Exit, type ListingLine } from "../backend/backend.ts";
import type { Cpu } from "../backend/cpu.ts";
import { UsageError } from "../common/errors.ts";
import { Builder } from "../ir/builder.ts";
import { IrFunction } from "../ir/function.ts";
import { Family, familyOf, signatureOf } from "../ir/ops.ts";
import type { StateLayout } from "../ir/state.ts";
import { printFunction } from "../ir/text/print.ts";
import type { Type } from "../ir/types.ts";
import { verify } from "../ir/verify.ts";
import { Optimiser } from "../opt/index.ts";
import { CodeSpace, type Unit } from "./code-space.ts";
import { errorOfExit, stackOverflow } from "./errors.ts";
import type { Allocations } from "./host-memory.ts";
import type { CompileOptions } from "./options.ts";

/** If JavaScript's stack runs out under this many unfinished runs, it is they that have used it up. */
const DEEP_NESTING = 50;

/** @internal */
export class Engine {
  readonly space: CodeSpace;
  isDisposed = false;
  /** Checks the calls of a function that is about to be compiled, and makes direct ones of those that are not. */
  linkCalls: (ir: Builder) => void = () => {};

  private readonly optimiser = new Optimiser();
  private readonly ownCpu: Cpu;
  private readonly layoutEnd: number;
  /** How many runs are unfinished. */
  private depth = 0;

  constructor(
    readonly backend: Backend,
    readonly layout: StateLayout,
    /** Code may point into them, so they must last as long as anything that can run it. */
    readonly allocations: Allocations,
  ) {
    this.ownCpu = backend.createCpu();
    this.layoutEnd = layout.end;
    this.space = new CodeSpace(backend, () => this.newBuilder());
  }

  /** Everything that touches the back end comes here first, and again after any of the user's code has run. */
  get cpu(): Cpu {
    if (this.isDisposed) throw new Error("this Jit has been disposed of");
    if (this.layout.end !== this.layoutEnd) {
      throw new Error("the layout has grown since this Jit was made; define every global first");
    }
    return this.ownCpu;
  }

  newBuilder(pointerType: Type.i32 | Type.i64 = this.backend.pointerType): Builder {
    void this.cpu;
    return new Builder(new IrFunction(this.layout, pointerType));
  }

  /** Verifies and optimises. */
  prepare({ fn }: Builder, { optimise: optimises = true, log }: CompileOptions): void {
    void this.cpu;
    verify(fn);
    log?.("built", printFunction(fn));
    if (!optimises) return;
    this.optimiser.run(fn);
    log?.("optimised", printFunction(fn));
  }

  /** `install` puts the code in its place before the log hears of it, since the log may flush or dispose. */
  compile<T>(ir: Builder, options: CompileOptions, install: (unit: Unit) => T): T {
    const { log } = options;
    this.checkGuestAccesses(ir.fn);
    this.prepare(ir, options);
    void this.cpu;
    this.linkCalls(ir);
    const listing: ListingLine[] | undefined = log && [];
    const installed = install(this.space.add(ir, this.isIdle, listing));
    log?.("code", listing?.map(({ text }) => `${text}\n`).join("") ?? "");
    return installed;
  }

  /** Leaves the operand of `exit_tb` at `Header.result`. */
  run(code: Code): void {
    const { cpu } = this;
    let exit: Exit;
    this.depth++;
    try {
      exit = this.backend.run(cpu, code);
    } catch (error) {
      const isOutOfStack = error instanceof RangeError && error.message.includes("call stack");
      throw isOutOfStack && this.depth > DEEP_NESTING ? stackOverflow() : error;
    } finally {
      this.depth--;
    }
    if (exit !== Exit.normal) throw errorOfExit(exit, cpu);
  }

  get isIdle(): boolean {
    return this.depth === 0;
  }

  checkIdle(action: string): void {
    if (!this.isIdle) throw new Error(`a Jit cannot ${action} while its code is running`);
  }

  dispose(): void {
    this.isDisposed = true;
    this.space.abandon();
    this.backend.disposeCpu(this.ownCpu);
    this.backend.dispose();
  }

  /** Each back end would refuse these too, but in its own words, and only if the optimiser left them. */
  private checkGuestAccesses(fn: IrFunction): void {
    const { memory } = this.backend;
    for (const op of fn.order.subarray(0, fn.opCount)) {
      const family = familyOf(fn.opcode(op));
      if (family !== Family.guestMemory && family !== Family.atomic) continue;
      if (!memory) throw new Error("the function accesses guest memory, but the Jit was made with no memory option");
      const memidx = fn.constant(op, signatureOf(fn.opcode(op)).constants.indexOf("memidx"));
      if (memory.kind === "tlb" && memidx >= memory.tlbCount) throw new UsageError(`memidx ${memidx} has no TLB`);
    }
  }
}
