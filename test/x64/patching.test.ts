import assert from "node:assert/strict";
import { test } from "node:test";
import { NativeBackend } from "../../src/backend/native/backend.ts";
import { x64 } from "../../src/backend/x64/index.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { Header, StateLayout } from "../../src/ir/state.ts";
import { Cond, Type } from "../../src/ir/types.ts";
import { needs } from "../support/index.ts";

const layout = new StateLayout();
const count = layout.global(Type.i64, "count");
const [UNLINKED, LINKED] = [1, 2];

/** Each reaches slot 0 if `count` is not 0, and exits with `UNLINKED` if that leads nowhere. */
const shapes = {
  "a jump": (ir) => {
    ir.gotoTb(0);
    ir.exitTbi(UNLINKED);
  },
  "a branch": (ir) => {
    const taken = ir.newLabel();
    ir.brcondi(Cond.ne, count, 0, taken);
    ir.exitTbi(0);
    ir.setLabel(taken);
    shapes["a jump"](ir);
  },
  "a gate": (ir) => {
    const again = ir.newLabel();
    ir.setLabel(again);
    ir.mov(count, ir.addi(count, 1));
    ir.brcondi(Cond.ltu, count, 50, again);
    ir.gotoTb(0);
    ir.exitTb(ir.setcondi(Cond.ne, count, 0));
  },
};

for (const [name, shape] of Object.entries(shapes)) {
  test(`${name} that threads may be running is patched in aligned words, which are flushed`, needs("native"), () => {
    let flushed = [];
    const host = { ...x64, flushInstructions: (address, length) => flushed.push([address, length]) };
    const backend = new NativeBackend(host, { layout });
    backend.parallel = true;
    const cpu = backend.createCpu();
    const compile = (build, isHot) => {
      const ir = new Builder(new IrFunction(layout));
      ir.fn.isHot = isHot;
      build(ir);
      const code = backend.compile(ir);
      assert.deepEqual(flushed.at(-1), [backend.addressOf(code), backend.sizeOf(code)]);
      return code;
    };
    const target = compile((ir) => ir.exitTbi(LINKED), false);

    for (let round = 0; round < 16; round++) {
      // Stores of an odd length move the slot through every alignment.
      const code = compile(
        (ir) => {
          for (let index = 0; index < round >> 1; index++) ir.st(ir.i32(index), ir.env, layout.offsetOf(count) + 4);
          shape(ir);
        },
        round % 2 === 0,
      );
      for (const [to, result] of [
        [target, LINKED],
        [undefined, UNLINKED],
        [target, LINKED],
      ]) {
        const before = backend.buffer.bytes.slice(0, code + backend.sizeOf(code));
        flushed = [];
        backend.link(code, 0, to);
        for (const [address, length] of flushed) assert.deepEqual([address % 4, length], [0, 4]);
        const isFlushed = (offset) => flushed.some(([address]) => address === backend.addressOf(offset & -4));
        assert.ok(before.every((byte, offset) => byte === backend.buffer.bytes[offset] || isFlushed(offset)));
        cpu.set64(layout.offsetOf(count), 1n);
        backend.run(cpu, code);
        assert.equal(cpu.get32(Header.result), result);
      }
    }
    backend.dispose();
  });
}
