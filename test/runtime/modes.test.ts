/** A guest whose instructions change mode and jump at once, against a plain interpreter of it. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { availableBackends, createBackend } from "../../src/backend/index.ts";
import { StateLayout } from "../../src/ir/state.ts";
import { Cond, Type } from "../../src/ir/types.ts";
import { StopReason, Translator } from "../../src/runtime/translator.ts";
import { Random } from "../property/random.ts";

const layout = new StateLayout();
const [hash, fuel] = ["hash", "fuel"].map((name) => layout.global(Type.i32, name));
const link = layout.global(Type.i64, "link");
const ORIGIN = 0x100;
const LENGTH = 16;

/** Each gives what it does to the translation, and the next address as the interpreter sees it. */
const transfers = {
  none: [() => {}, (s) => s.pc + 4],
  jump: [(t, to) => t.jump(t.ir.i64(to)), (_, to) => to],
  computed: [(t) => t.jump(t.ir.extu(t.ir.addi(t.ir.andi(hash, 12), ORIGIN))), (s) => (s.hash & 12) + ORIGIN],
  branch: [
    (t, to) => t.branch(Cond.ne, t.ir.andi(hash, 16), t.ir.i32(0), t.ir.i64(to)),
    (s, to) => (s.hash & 16 ? to : s.pc + 4),
  ],
  call: [
    (t, to) => {
      t.ir.mov(link, t.relative(4));
      t.call(t.ir.i64(to));
    },
    (s, to) => {
      s.link = s.pc + 4;
      return to;
    },
  ],
  return: [(t) => t.return(link), (s) => s.link],
};

const modeChanges = {
  none: [() => {}, (s) => s.mode],
  constant: [(t, mode) => t.setMode(t.ir.i32(mode)), (_, mode) => mode],
  computed: [(t) => t.setMode(t.ir.extract(hash, 7, 2)), (s) => (s.hash >> 7) & 3],
};

/** Every instruction mixes the mode that it was translated in into the hash. */
const guestFor = (program) => ({
  name: "modal",
  layout,
  registers: {},
  traps: ["out of fuel"],
  translate(t) {
    const { ir } = t;
    const { transfer, to, change, mode, isModeFirst } = program[t.fetch(0, 1)];
    if (change !== "constant" || transfer === "none") {
      t.trapIf(Cond.le, fuel, ir.i32(0), 0);
    }
    ir.mov(fuel, ir.subi(fuel, 1));
    ir.mov(hash, ir.rotli(ir.addi(ir.muli(hash, 33), t.mode + 1), 5));
    const steps = [() => modeChanges[change][0](t, mode), () => transfers[transfer][0](t, to)];
    for (const step of isModeFirst ? steps : steps.toReversed()) step();
    return 4;
  },
});

function interpret(program, limit) {
  const s = { pc: ORIGIN, link: ORIGIN, mode: 0, hash: 1, fuel: limit };
  while (s.fuel > -1000) {
    const { transfer, to, change, mode } = program[(s.pc - ORIGIN) / 4];
    if (s.fuel <= 0 && (change !== "constant" || transfer === "none")) return s;
    s.fuel--;
    const sum = (Math.imul(s.hash, 33) + s.mode + 1) | 0;
    s.hash = (sum << 5) | (sum >>> 27);
    s.mode = modeChanges[change][1](s, mode);
    s.pc = transfers[transfer][1](s, to);
  }
  return undefined;
}

function rig(t, name, program) {
  const backend = createBackend(name, { layout, hotThreshold: 20, codeSize: 1 << 22 });
  t.after(() => backend.dispose());
  const page = new Uint8Array(4096).map((_, at) => (at - ORIGIN) / 4);
  const translator = new Translator({ guest: guestFor(program), backend, source: { codePage: () => page } });
  const cpu = backend.createCpu();
  const run = (limit) => {
    cpu.reset(layout);
    cpu.pc = BigInt(ORIGIN);
    cpu.setNumber(layout.offsetOf(link), ORIGIN);
    cpu.set32(layout.offsetOf(hash), 1);
    cpu.set32(layout.offsetOf(fuel), limit);
    assert.equal(translator.run(cpu), StopReason.trap);
    const word = (global) => cpu.get32(layout.offsetOf(global));
    return { pc: Number(cpu.pc), link: word(link), mode: cpu.mode, hash: word(hash), fuel: word(fuel) };
  };
  return { run, stats: translator.stats };
}

const randomProgram = (random) =>
  Array.from({ length: LENGTH }, (_, index) => ({
    transfer: index === LENGTH - 1 ? "jump" : random.pick(Object.keys(transfers)),
    to: ORIGIN + 4 * random.below(LENGTH),
    change: random.pick(["none", ...Object.keys(modeChanges)]),
    mode: random.pick([0, 0, 1, 0xffff]),
    isModeFirst: random.percent(50),
  }));

for (const name of availableBackends()) {
  test(`an instruction changes mode and jumps, in either order and without leaving generated code, on ${name}`, (t) => {
    let compared = 0;
    for (let seed = 0; seed < 40; seed++) {
      const program = randomProgram(new Random(seed));
      const expected = interpret(program, 20_000);
      // It may have ended in a loop that never looks at the fuel.
      if (!expected) continue;
      const { run, stats } = rig(t, name, program);
      assert.deepEqual(run(20_000), expected, `seed ${seed}`);
      const exits = stats.exits.lookUp + stats.exits.unchained;
      assert.ok(exits < 400, `seed ${seed}: ${exits} exits`);
      compared++;
    }
    assert.ok(compared > 25);
  });
}
