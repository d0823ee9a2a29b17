/** Functions that an engine would take too long over, and more functions than it should have modules. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Cond, HelperFlags, Jit, jsHelper, MemOp, StateLayout, Type } from "../../src/index.ts";
import { randomFlow } from "../library/control-flow.ts";
import { Random } from "../property/random.ts";

const signature = { parameters: [Type.i32], result: Type.i32 } as const;

/** Gives the function, and its listing. */
function compile(jit: Jit, body, flags = HelperFlags.none) {
  let code = "";
  const log = (stage, text) => {
    if (stage === "code") code = text;
  };
  return [jit.function({ ...signature, flags }, body, { log }), code] as const;
}

test("deeply nested loops become one, and many locals in many blocks go to the interpreter", () => {
  const jit = new Jit({ backend: "wasm" });
  const random = new Random(5);
  for (const [locals, loops] of [
    [4, 1],
    [600, 0],
  ]) {
    const { body, model } = randomFlow(random, { blocks: 300, locals, steps: 3000, tablePercent: 20 });
    const [fn, code] = compile(jit, body);
    assert.equal(code.match(/^ *loop$/gm)?.length ?? 0, loops);
    assert.equal(code.includes("local.get"), loops > 0);
    for (let seed = 0; seed < 20; seed++) assert.equal(fn(seed), model(seed));
  }
});

test("an interpreted function and a compiled one call each other, and errors pass through both", () => {
  const layout = new StateLayout();
  const calls = layout.global(Type.i32, "calls");
  const jit = new Jit({ backend: "wasm", layout, memory: { kind: "flat", size: 64 } });
  const small = jit.function(signature);
  const { body, model } = randomFlow(new Random(2), { blocks: 300, locals: 600, steps: 5, tablePercent: 0 });
  const [large, code] = compile(jit, (ir, n) => {
    const [seed, hash] = [ir.local(Type.i32), ir.local(Type.i32)];
    ir.mov(calls, ir.addi(calls, 1));
    ir.mov(seed, n);
    ir.mov(hash, body(ir, seed));
    return ir.add(ir.call(small, n), hash);
  });
  assert.ok(!code.includes("local.get"));
  const endingWith = (last) => (ir, n) => {
    const more = ir.newLabel();
    ir.brcondi(Cond.ne, n, 0, more);
    ir.exitTb(last(ir, n));
    ir.setLabel(more);
    return ir.call(large, ir.subi(n, 1));
  };
  small.define(endingWith(() => calls));
  const expected = [0, 1, 2, 3].reduce((sum, n) => (sum + model(n)) | 0, 4);
  assert.equal(large(3), expected);
  assert.throws(() => large(-1), { name: "JitError", reason: "stackOverflow" });

  const thrower = jsHelper({ result: Type.i32 }, () => assert.fail("from the helper"));
  const endings = [
    [(ir, n) => ir.div(n, n), { reason: "division" }],
    [(ir) => ir.qemuLd(Type.i32, 64, MemOp.u8), { reason: "fault" }],
    [(ir) => ir.call(thrower), /from the helper/],
  ];
  for (const [last, error] of endings) {
    small.define(endingWith(last));
    assert.throws(() => large(3), error);
  }
});

test("functions and blocks that come one at a time still find each other once their modules are merged", () => {
  const jit = new Jit({ backend: "wasm" });
  const functions = [jit.function(signature, (_, x) => x)];
  const blocks = [jit.compile("exit_tb $7")];
  for (let index = 1; index < 300; index++) {
    functions.push(jit.function(signature, (ir, x) => ir.call(functions[index - 1], ir.addi(x, 1))));
    assert.equal(functions[index](0), index);
  }
  for (let index = 1; index < 40; index++) {
    jit.register(2 * index, blocks[index - 1]);
    blocks.push(jit.compile((ir) => ir.lookupAndGotoPtr(2 * index)));
    assert.equal(blocks[index].run(), 7n);
  }
  functions[100].define((ir, x) => ir.neg(x));
  assert.equal(functions[299](0), -199);
});
