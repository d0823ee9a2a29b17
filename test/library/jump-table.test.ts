import assert from "node:assert/strict";
import { Type } from "../../src/index.ts";
import { Random } from "../property/random.ts";
import { randomFlow } from "./control-flow.ts";
import { onEveryBackend, stages } from "./support.ts";

const signature = { parameters: [Type.i32], result: Type.i32 } as const;

onEveryBackend("jump tables in any control flow agree with a model", (open) => {
  const jit = open();
  const random = new Random(7);
  for (let round = 0; round < 30; round++) {
    const { body, model } = randomFlow(random, {
      blocks: 1 + random.below(14),
      locals: 16,
      steps: 200,
      tablePercent: 60,
    });
    const fn = jit.function(signature, body, { optimise: round % 3 > 0 });
    for (let seed = 0; seed < 20; seed++) assert.equal(fn(seed), model(seed), `round ${round}`);
  }
});

onEveryBackend("a table is one jump, and reads back from text", (open, backend) => {
  const jit = open();
  const cell = jit.allocate(4);
  const build = (ir) => {
    const labels = Array.from({ length: 300 }, () => ir.newLabel());
    ir.brTable(ir.ld(Type.i32, ir.pointer(cell.address), 0), labels);
    for (const [index, label] of labels.entries()) {
      ir.exitTbi(1000 + index);
      ir.setLabel(label);
    }
  };
  const [jump, test] = { x64: [/jmp +r/g, /cmp /g], wasm: [/br_table/g, /br_if/g], interp: [/table/g, /if[A-Z]/g] }[
    backend
  ];
  const { code } = stages(jit, build);
  assert.equal(code.match(jump)?.length, 1);
  assert.ok((code.match(test)?.length ?? 0) <= 1);
  const block = jit.compile(jit.print(build));
  for (const [index, expected] of [
    [0, 1001n],
    [298, 1299n],
    [299, 0n],
    [300, 1000n],
    [-1, 1000n],
  ]) {
    cell.view.setInt32(0, index, true);
    assert.equal(block.run(), expected);
  }
});
