/** Random loops that walk pointers over the edges of mappings, in the direct window and in the interpreter. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { createBackend } from "../../src/backend/index.ts";
import { riscv64 } from "../../src/guest/riscv/index.ts";
import { layout, x } from "../../src/guest/riscv/state.ts";
import { Header } from "../../src/ir/state.ts";
import { Window } from "../../src/memory/direct-window.ts";
import { Access } from "../../src/memory/page.ts";
import { SoftTlb } from "../../src/memory/tlb.ts";
import { StopReason, Translator } from "../../src/runtime/translator.ts";
import { add, addi, amoaddD, beq, bne, ecall, jal, lb, ld, lw, sb, sd, sw, typeI } from "../machine/riscv.ts";
import { Random } from "../property/random.ts";

const PAGE = 4096;
const FIRST = 0x40;
/** The window ends before the last two. */
const [WINDOW_PAGES, PAGES] = [4, 6];
const { read, write } = Access;
const [counter, data, stride, flag] = [5, 6, 7, 8];
const pointers = [10, 11, 12];
const andi = typeI(0x13, 7);
const lui = (rd, page) => (page << 12) | (rd << 7) | 0x37;

class World {
  readonly access: Access[] = [];
  readonly code = new Int32Array(PAGE / 4);
  readonly translator;
  readonly cpu;
  private tlb;
  private window;
  private readonly frames: number[];

  constructor(name: string) {
    const memory = (heap) => (this.tlb = new SoftTlb(heap, (page) => this.fill(page)));
    const backend = createBackend(name, { layout, memory, hotThreshold: name === "wasm" ? 8 : 0 });
    if (name === "wasm") {
      this.window = new Window(backend.heap, (FIRST + WINDOW_PAGES) * PAGE, (page) => this.fill(page));
      this.tlb.direct = this.window;
    }
    this.frames = Array.from({ length: PAGES }, (_, index) =>
      this.window?.holds(FIRST + index) ? this.window.commit(FIRST + index) : backend.heap.allocate(PAGE),
    );
    const source = { codePage: () => new Uint8Array(this.code.buffer) };
    this.translator = new Translator({ guest: riscv64, backend, source });
    this.cpu = backend.createCpu();
  }

  protect(index: number, access: Access): void {
    this.access[index] = access;
    this.window?.revoke(FIRST + index, 1);
    this.tlb.flush();
  }

  /** Gives the state at each stop, and the memory at the end. A faulting instruction is skipped. */
  run(seed: number): unknown[] {
    const { cpu, translator } = this;
    const random = new Random(seed);
    translator.flush();
    this.code.set(program(random));
    const anyAccess = () => random.pick([read | write, read, Access.none]);
    for (let index = 0; index < PAGES; index++) this.protect(index, index === 2 ? read | write : anyAccess());
    const set = (register, value) => cpu.setNumber(layout.offsetOf(x[register]), value);

    const log: unknown[] = [];
    // It gets hot on one good page, and then the pointers move or the pages change.
    const strides = [0, 0, 0, 0, 0, 0, random.pick([0, 100, -100, 129, -129, 2 ** 32, -(2 ** 44)]), 200];
    for (const step of strides) {
      for (const pointer of pointers) set(pointer, (FIRST + 2.5) * PAGE + 8 * random.below(32));
      if (step > 0 && random.percent(30)) this.protect(1 + random.below(3), anyAccess());
      set(counter, step === 0 ? 3 : 30);
      set(stride, step);
      cpu.pc = 0n;
      while (translator.run(cpu) === StopReason.fault && log.length < 6) {
        const registers = Buffer.from(cpu.bytes(Header.end, 16 * 8)).toString("hex");
        log.push([cpu.pc, cpu.get64(Header.address), cpu.get32(Header.cause), registers]);
        cpu.pc += 4n;
      }
    }
    return [...log, ...this.frames.map((frame) => Buffer.from(translator.backend.heap.bytes(frame, PAGE)))];
  }

  private fill(page: number) {
    const access = this.access[page - FIRST];
    if (!access) return undefined;
    this.window?.allow(page, (access & write) !== 0);
    return { host: this.frames[page - FIRST], access };
  }
}

function program(random: Random): number[] {
  const pointer = () => random.pick(pointers);
  const offset = () => random.pick([0, 0, 1, 8, -8, 24, 300, -300]);
  const access = (base) =>
    random.percent(50)
      ? [random.pick([lb, lw, ld])(flag, base, offset()), add(data, data, flag)]
      : [add(data, data, counter), random.pick([sb, sw, sd])(data, base, offset())];
  const skipping = (words) => [andi(flag, counter, 1 + random.below(7)), beq(flag, 0, 4 + 4 * words.length), ...words];
  const piece = (): number[] =>
    random.pick([
      () => access(pointer()),
      () => access(pointer()),
      () => access(pointer()),
      () => [addi(13, pointer(), offset()), ...access(13)],
      // The two accesses are far apart, though their offsets alone would suggest that they meet.
      () => {
        const [base, distance] = [pointer(), random.pick([1000, -1000])];
        return [lb(flag, base, 0), addi(13, base, distance), lb(flag, 13, distance), add(data, data, flag)];
      },
      () => [lui(13, FIRST + 2), addi(13, 13, 2000), ...access(13)],
      () => [addi(pointer(), pointer(), random.pick([0, 8, -8]))],
      () => skipping([...piece(), ...(random.percent(50) ? piece() : [])]),
      () => (random.percent(20) ? [amoaddD(data, pointer(), counter)] : []),
    ])();
  const pieces = (count) => Array.from({ length: count }, piece).flat();
  const walk = pointers.slice(random.below(3)).map((each) => add(each, each, stride));
  const body = [...pieces(1 + random.below(6)), ...walk, ...pieces(random.below(3)), addi(counter, counter, -1)];
  return [...pieces(random.below(4)), jal(0, 4), ...body, bne(counter, 0, -4 * body.length), ecall];
}

test("the direct window faults where the interpreter does, with the same state", () => {
  const [tested, reference] = [new World("wasm"), new World("interp")];
  for (let seed = 0; seed < 200; seed++) assert.deepEqual(tested.run(seed), reference.run(seed), `seed ${seed}`);
  assert.ok(tested.translator.stats.invalidated > 100, "checks in Wasm failed");
});
