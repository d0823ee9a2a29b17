/** Compiles and runs a function that was read from text, with the memories that the text form promises it. */

import { type Backend, type BackendOptions, Exit, type ListingLine } from "../backend/backend.ts";
import type { Cpu } from "../backend/cpu.ts";
import { Fault } from "../backend/memory-model.ts";
import { UsageError } from "../common/errors.ts";
import { Builder } from "../ir/builder.ts";
import { zeroLocals } from "../ir/checked/zero-locals.ts";
import { elementOf, IrFunction, inputCountOf, NOP, opOf, outputCountOf, typeOf } from "../ir/function.ts";
import { Effect, signatureOf } from "../ir/ops.ts";
import { ENV, Header } from "../ir/state.ts";
import { readValue } from "../ir/text/operands.ts";
import { GUEST_BYTES, globalsOf, hostAccessOf, type Program, SCRATCH_BYTES } from "../ir/text/program.ts";
import type { TextError } from "../ir/text/source.ts";
import { Cond, type I64, Kind, type Label, Type, typeBytes, type Variable } from "../ir/types.ts";

/** What `scratch` holds. It is no real address, so it is the same on every back end and in every run. */
const SCRATCH_ADDRESS = 0x1000_0000;

/** Marks a wild pointer in `Header.cause`. */
const OUTSIDE_SCRATCH = -1;

const CODE_BYTES_PER_OP = 512;

/** The function did something that the IR calls an error. */
export class RunError extends Error {
  override readonly name = "RunError";
}

export interface RunResult {
  readonly exit: bigint;
  /** Unsigned, in the order of the text. */
  readonly globals: ReadonlyMap<string, bigint>;
}

type CreateBackend = (options: BackendOptions) => Backend;

/** Reads initial values given as `NAME=VALUE`. Throws a `UsageError` for a faulty one. */
export function readSettings(program: Program, settings: readonly string[]): Map<string, bigint> {
  const globals = globalsOf(program).map((variable) => program.fn.layout.globals[variable]);
  const values = new Map<string, bigint>();
  for (const setting of settings) {
    const [, name, text] = /^\s*(.*?)\s*=\s*(.*?)\s*$/.exec(setting) ?? [];
    const global = globals.find((each) => each.name === name);
    const refuse = (reason: string) => new UsageError(`cannot set ${setting}: ${reason}`);
    if (name === undefined) throw refuse("write NAME=VALUE");
    if (!global) throw refuse(`the function has no global named ${name}`);
    try {
      values.set(name, readValue({ text, line: 1, column: 1 }, global.type));
    } catch (error) {
      throw refuse((error as TextError).reason);
    }
  }
  return values;
}

export function runText(program: Program, create: CreateBackend, initial: ReadonlyMap<string, bigint>): RunResult {
  return withBackend(program, create, (backend, ir) => {
    const code = backend.compile(ir) ?? tooLarge();
    const cpu = backend.createCpu();
    const globals = globalsOf(program).map((variable) => program.fn.layout.globals[variable]);
    for (const { name, offset, type } of globals) writeBits(cpu, offset, type, initial.get(name) ?? 0n);
    checkExit(backend.run(cpu, code), cpu);
    return {
      exit: cpu.get64(Header.result),
      globals: new Map(globals.map(({ name, offset, type }) => [name, readBits(cpu, offset, type)])),
    };
  });
}

export const listText = (program: Program, create: CreateBackend): ListingLine[] =>
  withBackend(program, create, (backend, ir) => (backend.list(ir) ?? tooLarge()).lines);

function withBackend<T>({ fn }: Program, create: CreateBackend, use: (backend: Backend, ir: Builder) => T): T {
  const { layout } = fn;
  const scratch = layout.reserve(SCRATCH_BYTES, 64);
  const backend = create({
    layout,
    codeSize: Math.min(2 ** 29, 2 ** 20 + CODE_BYTES_PER_OP * fn.opCount),
    memory: (heap) => ({ kind: "flat", base: heap.allocate(GUEST_BYTES), size: GUEST_BYTES }),
  });
  try {
    const ir = new Builder(new IrFunction(layout, backend.pointerType));
    new Binder(fn, ir, scratch).bind();
    return use(backend, ir);
  } finally {
    backend.dispose();
  }
}

function tooLarge(): never {
  throw new RunError("the function's code does not fit in the code buffer");
}

function checkExit(exit: Exit, cpu: Cpu): void {
  const cause = cpu.get32(Header.cause);
  const address = `0x${cpu.get64(Header.address).toString(16)}`;
  if (exit === Exit.divisionError) throw new RunError("division by zero, or a division that overflows");
  if (exit === Exit.fault) {
    const why = cause & Fault.misaligned ? "is not aligned" : "is outside the 64 KiB of guest memory";
    throw new RunError(
      `the guest ${(cause & Fault.accessMask) === Fault.write ? "store to" : "load from"} ${address} ${why}`,
    );
  }
  if (cause === OUTSIDE_SCRATCH) throw new RunError(`the host access at ${address} is outside scratch's 64 KiB`);
  if (exit !== Exit.normal) throw new RunError(`the function was left early: ${Exit[exit]}`);
}

const readBits = (cpu: Cpu, offset: number, type: Type): bigint =>
  cpu.bytes(offset, typeBytes[type]).reduceRight((bits, byte) => (bits << 8n) | BigInt(byte), 0n);

function writeBits(cpu: Cpu, offset: number, type: Type, bits: bigint): void {
  const bytes = cpu.bytes(offset, typeBytes[type]);
  bytes.set(bytes.map((_, index) => Number(BigInt.asUintN(8, bits >> BigInt(8 * index)))));
}

/**
 * Copies a text's function for one back end. Scratch memory is part of the CPU state, so host accesses become
 * relative to `env`, and those through a computed pointer are checked first.
 */
class Binder {
  private readonly variables: Variable[] = [];
  private outside: { label: Label; address: I64 } | undefined;

  constructor(
    private readonly source: IrFunction,
    private readonly ir: Builder,
    /** The offset of scratch memory from `env`. */
    private readonly scratch: number,
  ) {}

  bind(): void {
    const { source, ir } = this;
    ir.fn.labelCount = source.labelCount;
    for (let variable = 0; variable < source.variableCount; variable++)
      this.variables.push(this.copyVariable(variable));
    const ops = source.order.subarray(0, source.opCount);
    for (const op of ops) this.copyOp(op);
    zeroLocals(ir);
    if (!(source.effectsOf(ops.at(-1) ?? NOP) & Effect.ends)) ir.exitTbi(0);
    if (this.outside) {
      ir.setLabel(this.outside.label);
      ir.st(this.outside.address, ENV, Header.address);
      ir.st(ir.i32(OUTSIDE_SCRATCH), ENV, Header.cause);
      ir.exitTbi(0);
    }
  }

  private copyVariable(variable: number): Variable {
    const { source, ir } = this;
    const type: Type = source.types[variable];
    const kind = source.kinds[variable];
    if (kind === Kind.fixed) return ir.i64(SCRATCH_ADDRESS);
    if (kind === Kind.global) return variable as Variable;
    if (kind === Kind.constant) return ir.fn.newConstant(type, source.lows[variable], source.highs[variable]);
    return ir.fn.newVariable(type, kind);
  }

  private copyOp(op: number): void {
    const { source, variables } = this;
    const header = source.header(op);
    const [opcode, type, element] = [opOf(header), typeOf(header), elementOf(header)];
    const outputs = Array.from({ length: outputCountOf(header) }, (_, index) => variables[source.output(op, index)]);
    const inputs = Array.from({ length: inputCountOf(header) }, (_, index) => variables[source.input(op, index)]);
    const constants = signatureOf(opcode).constants.map((_, index) => source.constant(op, index));
    const size = hostAccessOf(opcode, type, element);
    if (size > 0) {
      const last = inputs.length - 1;
      [inputs[last], constants[0]] = this.hostAddress(inputs[last] as I64, constants[0], size);
    }
    this.ir.fn.emitAny(opcode, type, outputs, inputs, constants, element);
  }

  private hostAddress(pointer: I64, offset: number, size: number): [base: Variable, offset: number] {
    const { ir, scratch } = this;
    const known = ir.fn.isSmallConstant(pointer) ? ir.fn.lows[pointer] + offset - SCRATCH_ADDRESS : -1;
    if (known >= 0 && known + size <= SCRATCH_BYTES) return [ENV, scratch + known];

    this.outside ??= { label: ir.newLabel(), address: ir.local(Type.i64) };
    ir.assign(this.outside.address, ir.add(pointer, ir.i64(offset)));
    const index = ir.sub(this.outside.address, ir.i64(SCRATCH_ADDRESS));
    ir.brcondi(Cond.gtu, index, SCRATCH_BYTES - size, this.outside.label);
    return [ir.add(ENV, ir.toPointer(index)), scratch];
  }
}
