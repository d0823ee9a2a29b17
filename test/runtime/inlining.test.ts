/** Random programs of small functions, whose habits change once they are hot, against the interpreter with no regions. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { availableBackends, createBackend } from "../../src/backend/index.ts";
import { riscv64 } from "../../src/guest/riscv/index.ts";
import { layout, x } from "../../src/guest/riscv/state.ts";
import { Header } from "../../src/ir/state.ts";
import { StopReason, Translator } from "../../src/runtime/translator.ts";
import { a0, a1, a2, a3, addi, beq, bne, ecall, jal, jalr, ld, mul, ra, sd, sp, t1, typeI } from "../machine/riscv.ts";
import { Random } from "../property/random.ts";

const FUNCTIONS = 7;
const FUNCTION_BYTES = 256;
/** It is 0 while the code gets hot, and then the size of a function. */
const change = a2;
const andi = typeI(0x13, 7);

function program(random: Random): Int32Array {
  const code = new Int32Array(1024);
  for (let index = 0; index < FUNCTIONS; index++) {
    const words: number[] = [];
    const here = () => index * FUNCTION_BYTES + 4 * words.length;
    const hasCallees = index < FUNCTIONS - 2 && (index === 0 || random.percent(60));
    const callee = () => (index + 1 + random.below(FUNCTIONS - 2 - index)) * FUNCTION_BYTES;
    const mix = () => words.push(mul(a1, a1, a3), addi(a1, a1, random.below(1000)));
    const transfer = (link) =>
      random.percent(50)
        ? words.push(jal(link, callee() - here()))
        : words.push(addi(t1, random.pick([0, change]), callee()), jalr(link, t1));
    const call = () => {
      words.push(addi(sp, sp, -8), sd(ra, sp));
      transfer(ra);
      // The callee may skip this.
      words.push(addi(a1, a1, 1), ld(ra, sp), addi(sp, sp, 8));
    };
    const sometimes = (emit) => {
      if (random.percent(50)) words.push(addi(t1, change, 0));
      else words.push(andi(t1, a0, random.pick([1, 63])));
      const at = words.push(0) - 1;
      emit();
      words[at] = random.pick([beq, beq, bne])(t1, 0, 4 * (words.length - at));
    };

    const step = () => (hasCallees && random.percent(60) ? call() : mix());
    for (let count = index === 0 ? 4 : random.below(3); count > 0; count--)
      random.percent(30) ? sometimes(step) : step();
    if (index === 0) {
      words.push(addi(a0, a0, -1));
      words.push(bne(a0, 0, -here()), ecall);
    } else {
      if (random.percent(30)) sometimes(() => words.push(jalr(0, ra, 4)));
      if (hasCallees && random.percent(50)) transfer(0);
      else words.push(jalr(0, ra));
    }
    code.set(words, (index * FUNCTION_BYTES) / 4);
  }
  return code;
}

function runner(t, name: string, hotThreshold: number) {
  const memory = (heap) => ({ kind: "flat", base: heap.allocate(4096), size: 4096 });
  const backend = createBackend(name, { layout, memory, hotThreshold });
  t.after(() => backend.dispose());
  const page = new Int32Array(1024);
  const translator = new Translator({
    guest: riscv64,
    backend,
    source: { codePage: () => new Uint8Array(page.buffer) },
  });
  const cpu = backend.createCpu();
  return (code: Int32Array) => {
    translator.flush();
    page.set(code);
    return [0, FUNCTION_BYTES].map((changed) => {
      const registers = { [a0]: 150, [a1]: 1, [change]: changed, [a3]: 31, [sp]: 4096, [ra]: 0, [t1]: 0 };
      for (const [number, value] of Object.entries(registers)) cpu.setNumber(layout.offsetOf(x[number]), value);
      cpu.pc = 0n;
      assert.equal(translator.run(cpu), StopReason.trap);
      return Buffer.from(cpu.bytes(Header.end, 16 * 8));
    });
  };
}

for (const name of availableBackends()) {
  test(`inlined calls and guessed targets change no result on ${name}`, (t) => {
    const [tested, reference] = [runner(t, name, 40), runner(t, "interp", 0)];
    for (let seed = 0; seed < 80; seed++) {
      const code = program(new Random(seed));
      assert.deepEqual(tested(code), reference(code), `seed ${seed}`);
    }
  });
}
