import assert from "node:assert/strict";
import { test } from "node:test";
import { Exit } from "../../src/backend/backend.ts";
import { MAX_MODULES } from "../../src/backend/wasm/linker.ts";
import { HelperFlags } from "../../src/ir/helper.ts";
import { Op } from "../../src/ir/ops.ts";
import { Header } from "../../src/ir/state.ts";
import { Cond, Type } from "../../src/ir/types.ts";
import { SoftTlb } from "../../src/memory/tlb.ts";
import { a0, a1, a2, bne, ecall, inc, ld, load, read64, sd, t0, zero } from "../machine/riscv.ts";
import { Random } from "../property/random.ts";
import { a, b, c, rig } from "./rig.ts";

const jsHelper = (run) => ({ name: "js", parameters: [], flags: HelperFlags.none, target: { kind: "js", run } });

/** Adds to `a`, and goes on along slot 0. */
const adding = (amount) => (ir) => {
  ir.assign(a, ir.addi(a, amount));
  ir.gotoTb(0);
  ir.exitTbi(amount);
};

test("any graph of jumps takes the path that it says", () => {
  const { backend, cpu, compile, get, set } = rig();
  const step = (hash, block) => BigInt.asUintN(64, hash * 0x5851_f42d_4c95_7f2dn + BigInt(block));
  for (let seed = 0; seed < 150; seed++) {
    const random = new Random(seed);
    const count = 2 + random.below(24);
    const near = (block) => (random.percent(60) ? (block + count + random.below(7) - 2) % count : random.below(count));
    const graph = Array.from({ length: count }, (_, block) => [near(block), near(block)]);
    const code = compile((ir) => {
      const labels = graph.map(() => ir.newLabel());
      const done = ir.newLabel();
      graph.forEach(([taken, next], block) => {
        ir.setLabel(labels[block]);
        ir.assign(a, ir.addi(ir.muli(a, 0x5851_f42d_4c95_7f2dn), block));
        if (block % 3 === 0) ir.assign(c, ir.xor(c, a));
        ir.assign(b, ir.subi(b, 1));
        ir.brcondi(Cond.eq, b, 0, done);
        ir.brcondi(Cond.lt, a, 0, labels[taken]);
        if (next !== block + 1) ir.br(labels[next]);
      });
      ir.setLabel(done);
    });

    let [hash, mixed] = [BigInt(seed), 0n];
    set(a, hash);
    set(b, 300n);
    set(c, mixed);
    for (let block = 0, steps = 0; steps < 300; steps++, block = graph[block][hash >> 63n ? 0 : 1]) {
      hash = step(hash, block);
      if (block % 3 === 0) mixed ^= hash;
    }
    assert.equal(backend.run(cpu, code), Exit.normal);
    assert.deepEqual([get(a), get(c)], [hash, mixed], `seed ${seed}`);
  }
});

test("functions made together share a module", () => {
  const { backend, cpu, compile, get } = rig();
  const codes = Array.from({ length: 100 }, () => compile(adding(1)));
  for (let index = 1; index < codes.length; index++) backend.link(codes[index - 1], 0, codes[index]);
  backend.run(cpu, codes[0]);
  assert.deepEqual([get(a), backend.moduleCount], [100n, 1]);
});

test("functions made one by one stay within the bound on modules, and stay linked", () => {
  const { backend, cpu, compile, get, set } = rig();
  for (let count = 1, previous: number | undefined; count <= 3 * MAX_MODULES; count++) {
    const code = compile(adding(1));
    backend.link(code, 0, previous);
    previous = code;
    set(a, 0n);
    backend.run(cpu, code);
    assert.equal(get(a), BigInt(count));
    assert.ok(backend.moduleCount <= MAX_MODULES);
  }
});

test("a link that a module calls directly can still be changed", () => {
  const { backend, cpu, build, compile, get, set } = rig();
  const [first, second, other] = [1, 10, 100].map((amount) => compile(adding(amount)));
  const cold = build(adding(1000));
  cold.fn.isHot = false;
  for (const [to, sum] of [
    [second, 11n],
    [other, 101n],
    [backend.compile(cold), 1001n],
    [undefined, 1n],
    [second, 11n],
  ]) {
    backend.link(first, 0, to);
    set(a, 0n);
    backend.run(cpu, first);
    assert.equal(get(a), sum);
  }
});

test("each CPU keeps its own state, even when a helper of one runs another", () => {
  const { backend, cpu, compile, get } = rig();
  const second = backend.createCpu();
  const outer = compile((ir) => {
    ir.assign(a, ir.addi(a, 1));
    ir.call(
      jsHelper(() => {
        backend.run(second, compile(adding(10)));
        backend.link(outer, 0, compile(adding(1000)));
      }),
    );
    ir.assign(a, ir.addi(a, 100));
    ir.gotoTb(0);
  });
  for (const times of [1n, 2n]) {
    assert.equal(backend.run(cpu, outer), Exit.normal);
    assert.deepEqual([get(a), get(a, second)], [1101n * times, 10n * times]);
  }
});

test("a function that a helper makes and links runs in the same run", () => {
  const { backend, cpu, compile, get } = rig();
  const code = compile((ir) => {
    ir.call(jsHelper(() => backend.link(code, 0, compile(adding(5)))));
    ir.gotoTb(0);
  });
  backend.run(cpu, code);
  assert.equal(get(a), 5n);
});

test("failures of generated code are exits, and those of helpers are exceptions", () => {
  const { backend, cpu, compile, set } = rig();
  const run = (emit) => backend.run(cpu, compile(emit));
  set(a, 1n << 63n);
  set(b, -1n);
  for (const op of ["div", "rem"])
    assert.equal(
      run((ir) => ir.assign(c, ir[op](a, b))),
      Exit.divisionError,
    );
  for (const op of ["divu", "remu"])
    assert.equal(
      run((ir) => ir.assign(a, ir[op](a, c))),
      Exit.divisionError,
    );
  for (const address of [0, -16]) {
    assert.equal(
      run((ir) => ir.assign(a, ir.ld(Type.i64, ir.i32(address), 8))),
      Exit.badPointer,
    );
  }

  const cell = backend.heap.chunk(4);
  const itself = { name: "itself", parameters: [], flags: 0, target: { kind: "ir", entryCell: cell.address } };
  const helper = compile((ir) => {
    ir.fn.isHelper = true;
    ir.call(itself);
  });
  cell.words[0] = helper;
  assert.equal(
    run((ir) => ir.call(itself)),
    Exit.stackOverflow,
  );

  for (const error of [new RangeError("mine"), new WebAssembly.RuntimeError("mine")]) {
    const fail = () => {
      throw error;
    };
    assert.throws(() => run((ir) => ir.call(jsHelper(fail))), error);
  }
  assert.equal(run(adding(7)), Exit.normal);
  assert.equal(cpu.get64(Header.result), 7n);
});

test("a function too large for an engine is interpreted", () => {
  const { backend, cpu, compile, get } = rig();
  const code = compile((ir) => {
    for (let count = 0; count < 50_000; count++) ir.assign(a, ir.addi(a, 1));
  });
  backend.run(cpu, code);
  assert.deepEqual([get(a), backend.moduleCount], [50_000n, 0]);
});

test("a listing is Wasm text, with each line tied to its guest instruction", () => {
  const { backend, build } = rig();
  const { lines } = backend.list(
    build((ir) => {
      const again = ir.newLabel();
      ir.setLabel(again);
      ir.fn.emit(Op.insn_start, 4, 0x1000, 0, 4, 2);
      ir.assign(a, ir.muli(a, -3));
      ir.fn.emit(Op.insn_start, 4, 0x1004, 0, 4, 1);
      ir.brcondi(Cond.ltu, a, 0x1234, again);
    }),
  );
  const of = (number) => lines.filter(({ instruction }) => instruction === number).map(({ text }) => text.trim());
  assert.ok(lines.some(({ text }) => text === "loop"));
  assert.match(of(0).join(";"), /^local.get \d+;i64.const -3;i64.mul;.*;i64.store offset=0x108 align=1$/);
  assert.match(of(1).join(";"), /^local.get \d+;i64.const 0x1234;i64.lt_u;br_if 0;end/);
});

test("buffers that share a TLB entry are found among its victims, with no call to JavaScript", (t) => {
  const [first, second] = [0x40_0000n, 0x80_0000n];
  const program = [ld(t0, a1), inc(t0), sd(t0, a2), sd(t0, a1), inc(a0, -1), bne(a0, zero, -20), ecall];
  const machine = load("wasm", program);
  for (const buffer of [first, second]) machine.memory.map(buffer, 0x1000, "rw");
  Object.assign(machine.registers, { a0: 5000n, a1: first + 0xff8n, a2: second });
  const slowPath = t.mock.method(SoftTlb.prototype, "access");
  assert.equal(machine.run().reason, "trap");
  assert.deepEqual([read64(machine, first + 0xff8n), read64(machine, second)], [5000n, 5000n]);
  assert.ok(slowPath.mock.callCount() < 100, `${slowPath.mock.callCount()} slow accesses`);
  machine.dispose();
});
