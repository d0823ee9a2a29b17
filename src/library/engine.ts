/** A back end with one CPU: the pipeline from built IR to code, and runs that end in a value or an error. */
import { type Backend, type Code, Exit } from "../backend/backend.ts";
import type { Cpu } from "../backend/cpu.ts";
import { Builder } from "../ir/builder.ts";
import { IrFunction } from "../ir/function.ts";
import type { HelperTarget } from "../ir/helper.ts";
import type { StateLayout } from "../ir/state.ts";
import { printFunction } from "../ir/text/print.ts";
import type { Type } from "../ir/types.ts";
import { verify } from "../ir/verify.ts";
import { Optimiser } from "../opt/index.ts";
import { errorOfExit, JitError } from "./errors.ts";
import type { CompileOptions } from "./options.ts";

export class Engine {
  private readonly optimiser = new Optimiser();
  /** How often the code has been dropped. A `Code` is valid only while this stays the same. */
  flushes = 0;
  isDisposed = false;
  /** The IR functions that belong here. */
  readonly functions = new WeakSet<HelperTarget>();

  private readonly ownCpu: Cpu;
  private readonly layoutEnd: number;
  /** How many runs are unfinished. */
  private depth = 0;

  constructor(
    readonly backend: Backend,
    readonly layout: StateLayout,
  ) {
    this.ownCpu = backend.createCpu();
    this.layoutEnd = layout.end;
  }

  /** Everything that touches the back end comes here first. */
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

  compile(ir: Builder, options: CompileOptions = {}): Code {
    const foreign = ir.fn.helpers.find(({ target }) => target.kind === "ir" && !this.functions.has(target));
    if (foreign) throw new Error(`the function ${foreign.name} belongs to another Jit`);
    this.prepare(ir, options);
    void this.cpu;
    const listing = options.log && this.backend.list(ir);
    const code = options.log ? listing?.code : this.backend.compile(ir);
    if (code === undefined) throw new JitError("codeFull", "the code buffer is full; flush it, or raise codeSize");
    if (listing) options.log?.("code", listing.lines.map(({ text }) => `${text}\n`).join(""));
    return code;
  }

  /** Leaves the operand of `exit_tb` at `Header.result`. */
  run(code: Code): void {
    const { cpu } = this;
    let exit: Exit;
    this.depth++;
    try {
      exit = this.backend.run(cpu, code);
    } finally {
      this.depth--;
    }
    if (exit !== Exit.normal) throw errorOfExit(exit, cpu);
  }

  checkIdle(action: string): void {
    if (this.depth > 0) throw new Error(`a Jit cannot ${action} while its code is running`);
  }
}
