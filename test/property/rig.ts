/** Runs a case on a back end from a known state, and describes everything that it leaves behind. */
import { type BackendOptions, Exit } from "../../src/backend/backend.ts";
import type { Cpu } from "../../src/backend/cpu.ts";
import { Fault, lowestOffset } from "../../src/backend/memory-model.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import type { Helper } from "../../src/ir/helper.ts";
import { Op } from "../../src/ir/ops.ts";
import { Header, type StateLayout } from "../../src/ir/state.ts";
import { printFunction } from "../../src/ir/text/print.ts";
import { typeBytes } from "../../src/ir/types.ts";
import { verify } from "../../src/ir/verify.ts";
import { Optimiser } from "../../src/opt/index.ts";
import type { TestedBackend } from "./evaluator-backend.ts";
import { ATOMIC_PC_BIT, INSTRUCTION_PC_HIGH, NEXT_PC, type Setting } from "./generate.ts";
import { GuestMemory, type MemoryKind, RAM_BYTES } from "./guest-memory.ts";
import { COUNTERS } from "./ops.ts";
import { Random } from "./random.ts";
import { buildIrHelper, HelperException, helperShapes, jsHelper, SCRATCH_BYTES, scratch } from "./state.ts";

export interface Case {
  /** Makes sure of what is otherwise left to chance. */
  readonly isHot?: true;
  /** Chooses the initial state. */
  readonly seed: number;
  /** Builds the function to run, and then the one that its even slots and `NEXT_PC` lead to. */
  build(ir: Builder, setting: Setting): void;
  readonly optimised: boolean;
  readonly hasNext?: boolean;
  /** The initial bytes of the scratch memory. */
  readonly data?: Uint8Array;
}

export interface Outcome {
  readonly facts: Record<string, unknown>;
  readonly state: Buffer;
  readonly ram: Buffer;
}

const noiseSource = new Random(1);
const noise = Uint8Array.from({ length: Math.max(RAM_BYTES, SCRATCH_BYTES) }, () => noiseSource.word());

const CASES_PER_FLUSH = 100;
const NO_PC = 0xdeadn;

const hex = (value: bigint) => `0x${value.toString(16)}`;
const hexOf = (bytes: Uint8Array) => `0x${Buffer.from(bytes).reverse().toString("hex")}`;

export class Rig {
  private readonly optimiser = new Optimiser();
  readonly backend: TestedBackend;
  private memory!: GuestMemory;
  private readonly cpu: Cpu;
  private readonly helpers: Helper[];
  private readonly cells;
  private cases = 0;

  constructor(
    create: (options: BackendOptions) => TestedBackend,
    readonly layout: StateLayout,
    private readonly memoryKind: MemoryKind,
  ) {
    this.backend = create({
      layout,
      counterCount: COUNTERS,
      memory: (heap) => {
        this.memory = new GuestMemory(memoryKind, heap);
        return this.memory.model;
      },
    });
    this.cpu = this.backend.createCpu();
    this.cells = this.backend.heap.chunk(4 * helperShapes.length);
    this.helpers = helperShapes.flatMap((shape, index) => [
      jsHelper(shape),
      { ...shape, name: `ir_${shape.name}`, target: { kind: "ir", entryCell: this.cells.address + 4 * index } },
    ]);
  }

  run(test: Case): Outcome {
    const { backend, cpu } = this;
    if (this.cases++ % CASES_PER_FLUSH === 0) this.flush();
    const random = new Random(test.seed);
    backend.parallel = random.percent(30);
    const isHot = random.percent(60) || test.isHot === true;

    const [main, next] = this.build(test).map((ir) => {
      ir.fn.isHot = isHot;
      const slots = this.constantsOf(ir.fn, [Op.goto_tb, Op.call_tb]);
      return { slots, code: this.compile(ir) };
    });
    const [low, high] = [Number(NEXT_PC & 0xffff_ffffn), Number(NEXT_PC >> 32n)];
    if (next) {
      backend.table.set(low, high, 0, next.code);
      backend.evict(low, high);
      for (const slot of main.slots) backend.link(main.code, slot, next.code);
      for (const slot of main.slots) if (slot % 2) backend.link(main.code, slot, undefined);
    }

    this.prepare(random, test.data);
    let ending: string;
    try {
      ending = Exit[backend.run(cpu, main.code)];
    } catch (error) {
      if (!(error instanceof HelperException)) throw error;
      ending = `exception ${error.message}`;
    }
    return this.outcome(ending);
  }

  /** The case's functions as text. */
  print(test: Case): string {
    const texts = this.build(test).map(({ fn }) => printFunction(fn));
    return texts.join(`\n# At ${hex(NEXT_PC)}, and behind even slots:\n`);
  }

  /** What differs between two outcomes, a line each. */
  differences(actual: Outcome, expected: Outcome): string[] {
    const lines: string[] = [];
    const compare = (what: string, found: unknown, wanted: unknown) => {
      if (found !== wanted) lines.push(`${what} is ${found}, but should be ${wanted}`);
    };
    for (const fact in expected.facts) compare(fact, actual.facts[fact], expected.facts[fact]);
    if (lines.length === 0 && actual.state.equals(expected.state) && actual.ram.equals(expected.ram)) return lines;

    const compareBytes = (what: string, part: "state" | "ram", at: number, size: number) =>
      compare(what, hexOf(actual[part].subarray(at, at + size)), hexOf(expected[part].subarray(at, at + size)));
    for (const { name, type, offset } of this.layout.globals.slice(1)) {
      compareBytes(name, "state", offset - Header.end, typeBytes[type]);
    }
    for (let at = scratch; at < scratch + SCRATCH_BYTES; at += 8) {
      compareBytes(`env + 0x${at.toString(16)}`, "state", at - Header.end, 8);
    }
    for (let at = 0; at < RAM_BYTES; at += 8) compareBytes(`guest memory at 0x${at.toString(16)}`, "ram", at, 8);
    return lines.slice(0, 12);
  }

  /** The values that the globals named in a text start with. */
  initialValues(test: Case, text: string): string {
    const random = new Random(test.seed);
    const [parallel, isHot] = [random.percent(30), random.percent(60) || test.isHot === true];
    this.prepare(random, test.data);
    const named = this.layout.globals
      .slice(1)
      .filter(({ name }) => new RegExp(`^(?!global).*\\b${name}\\b`, "m").test(text));
    const values = named.map(({ name, type, offset }) => `${name}=${hexOf(this.cpu.bytes(offset, typeBytes[type]))}`);
    return [`parallel=${parallel} isHot=${isHot} rounding=${this.cpu.get32(Header.rounding)}`, ...values].join(" ");
  }

  private build(test: Case): Builder[] {
    return (test.hasNext ? [false, true] : [false]).map((isNext) => {
      const ir = this.newBuilder();
      test.build(ir, { helpers: this.helpers, memory: this.memoryKind, isNext });
      verify(ir.fn, { relaxed: true });
      if (test.optimised) {
        this.optimiser.run(ir.fn);
        verify(ir.fn, { relaxed: true });
      }
      return ir;
    });
  }

  private constantsOf(fn: IrFunction, ops: Op[]): number[] {
    const records = [...fn.order.subarray(0, fn.opCount)].filter((op) => ops.includes(fn.opcode(op)));
    return records.map((op) => fn.constant(op, 0));
  }

  private newBuilder(): Builder {
    return new Builder(new IrFunction(this.layout, this.backend.pointerType));
  }

  private compile(ir: Builder): number {
    const code = this.backend.compile(ir);
    if (code === undefined) throw new Error("the code buffer is full");
    return code;
  }

  private flush(): void {
    this.backend.flush();
    helperShapes.forEach((shape, index) => {
      const ir = this.newBuilder();
      ir.fn.isHelper = true;
      buildIrHelper(ir, shape);
      const code = this.compile(ir);
      this.cells.words[index] = code;
    });
  }

  private prepare(random: Random, data: Uint8Array = noise.subarray(0, SCRATCH_BYTES)): void {
    const { cpu, memory } = this;
    const lowest = lowestOffset(memory.model);
    cpu.bytes(lowest, Header.start - lowest).fill(0);
    cpu.takeInterrupt();
    cpu.pc = NO_PC;
    cpu.set32(Header.floatFlags, random.percent(70) ? 0 : random.below(32));
    cpu.inputDenormal = false;
    cpu.set32(Header.rounding, random.percent(50) ? 0 : random.below(4));
    for (const { type, offset } of this.layout.globals.slice(1)) {
      const value = random.value(type);
      for (let at = 0; at < typeBytes[type]; at += 4) {
        cpu.set32(offset + at, Number(BigInt.asIntN(32, value >> BigInt(8 * at))));
      }
    }
    cpu.bytes(scratch, SCRATCH_BYTES).set(data);
    memory.ram.set(noise.subarray(0, RAM_BYTES));
    memory.log = [];
  }

  private outcome(ending: string): Outcome {
    const { cpu, memory } = this;
    const facts: Record<string, unknown> = {
      ending,
      "the float flags": cpu.get32(Header.floatFlags),
      "the input-denormal flag": cpu.inputDenormal,
      "the rounding mode": cpu.get32(Header.rounding),
      "the device's log": memory.log.join("\n"),
    };
    if (ending === "normal") facts["the result"] = hex(cpu.get64(Header.result));
    const missedLookUp =
      ending === "normal" && cpu.pc >> 32n !== BigInt(INSTRUCTION_PC_HIGH) && cpu.pc !== NO_PC && cpu.pc !== NEXT_PC;
    const isMidBlock = ["fault", "stopped", "interrupted"].includes(ending);
    if (missedLookUp || isMidBlock) facts.pc = hex(cpu.pc);
    if (isMidBlock) facts.unfinished = cpu.get32(Header.unfinished);
    if (ending === "fault") {
      const address = cpu.get64(Header.address);
      const cause = cpu.get32(Header.cause);
      // The host names the first byte that is missing, which need not be where the access starts.
      const isRounded = this.memoryKind === "guarded" && !(cause & Fault.misaligned) && address < RAM_BYTES;
      facts["the address"] = hex(isRounded ? BigInt(RAM_BYTES) : address);
      // An atomic op both reads and writes, and may fault as either.
      facts["the cause"] = cpu.pc & BigInt(ATOMIC_PC_BIT) ? cause & ~Fault.accessMask : cause;
    }
    const state = Buffer.from(cpu.bytes(Header.end, this.layout.end - Header.end));
    return { facts, state, ram: Buffer.from(memory.ram) };
  }
}
