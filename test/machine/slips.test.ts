/** The mistakes in a user's guest that only a machine can catch. Each is the same error on every back end. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Cond, Jit, jsHelper, Machine, MemOp, StateLayout, Type } from "tcg-ts";
import { backends, EAGER } from "./riscv.ts";

/** A guest whose instruction 0 adds 1 to p, and whose instruction 1 is `emit`. Its program is 0, 0, 1, 0, and a jump back. */
function machineWith(backend, emit, extra = () => ({})) {
  const layout = new StateLayout();
  const [p, q] = ["p", "q"].map((name) => layout.global(Type.i64, name));
  const parts = { p, q, layout, table: layout.reserve(64) };
  const translate = (t) => {
    const opcode = t.fetch(0, 1);
    if (opcode === 0) t.ir.mov(p, t.ir.addi(p, 1));
    if (opcode === 1) emit(t, { ...parts, machine });
    if (opcode === 2) t.jump(t.relative(-4));
    return 1;
  };
  const guest = { name: "test", layout, registers: { p, q }, traps: ["call"], translate, ...extra(parts) };
  const machine = new Machine({ guest, backend }, EAGER);
  machine.memory.map(0x1000, 0x1000);
  machine.memory.write(0x1000, [0, 0, 1, 0, 2]);
  machine.registers.pc = 0x1000;
  return machine;
}

const calling =
  (use) =>
  (t, { machine }) =>
    t.ir.call(jsHelper({}, () => use(machine)));

test("what only a whole function may do is refused as it is emitted", () => {
  const foreign = new Jit().function({}, () => {});
  // biome-ignore format: one row for each mistake
  const mistakes = [
    [({ ir }) => ir.exitTbi(0), /ir.exitTbi cannot be used in guest.translate/],
    [({ ir }, { p }) => ir.exitTb(p), /ir.exitTb cannot/],
    [({ ir }) => ir.gotoTb(0), /ir.gotoTb cannot/],
    [({ ir }, { p }) => ir.lookupAndGotoPtr(p), /ir.lookupAndGotoPtr cannot/],
    [({ ir }) => ir.insnStart(0), /ir.insnStart cannot/],
    [(t) => t.trap(-1), /cause of t.trap must be from 0 up/],
    [({ ir }, { p }) => ir.qemuSt(p, p, MemOp.u8, 1), /at 0x1002: memidx must be 0, not 1/],
    [({ ir }) => ir.call(foreign), /function of a Jit/],
    [(_, { machine }) => machine.dispose(), /a guest's own code cannot call dispose/],
    [(_, { machine }) => machine.run(), /a guest's own code cannot call run/],
    [(_, { machine }) => machine.listIr(0x1000), /a guest's own code cannot call listIr/],
    [calling((machine) => machine.dispose()), /a guest's own code cannot call dispose/],
    [calling((machine) => machine.restore(machine.snapshot())), /a guest's own code cannot call restore/],
    [calling((machine) => Object.assign(machine.registers, { pc: 0 })), /a guest's own code cannot set pc/],
    [calling((machine) => machine.run()), /a guest's own code cannot call run/],
  ];
  for (const backend of backends) {
    for (const [emit, message] of mistakes) {
      const machine = machineWith(backend, emit);
      assert.throws(() => machine.run({ timeoutMs: 5000 }), message);
      assert.equal(machine.run({ from: 0x1003, until: 0x1004, count: 0 }).reason, "count");
      machine.dispose();
    }
    const machine = machineWith(backend, (_, parts) => parts.machine.dispose());
    assert.throws(() => machine.listIr(0x1000), /cannot call dispose/);
  }
});

test("what goes wrong only for some values is an error at that instruction, in hot code too", () => {
  const spin = ({ ir }, { p }) => {
    const again = ir.newLabel();
    ir.setLabel(again);
    ir.brcondi(Cond.eq, p, 59, again);
  };
  // biome-ignore format: one row for each mistake
  const mistakes = [
    [({ ir }, { p, q }) => ir.mov(q, ir.divu(p, ir.subi(p, 59))), "divided by zero"],
    [({ ir }, { p }) => ir.rem(ir.i32(-0x8000_0000), ir.extrl(ir.subi(p, 60))), "overflowed in a signed division"],
    [({ ir }, { p, table }) => ir.st(p, ir.add(ir.env, ir.toPointer(p)), table), "used ir.ld or ir.st outside the guest's layout"],
    [({ ir }, { p, q, table }) => ir.mov(q, ir.ld(Type.i64, ir.sub(ir.env, ir.toPointer(p)), table + 40)), "used ir.ld or ir.st outside"],
    [spin, "was still looping when the time ran out", 100],
  ];
  for (const backend of backends) {
    for (const [emit, message, timeoutMs] of mistakes) {
      const machine = machineWith(backend, emit);
      machine.run({ count: 5 * 19 });
      assert.throws(() => machine.run({ timeoutMs }), { message: RegExp(`^the instruction at 0x1002 ${message}`) });
      assert.deepEqual([machine.registers.pc, machine.registers.p, machine.clock], [0x1002n, 59n, 97n]);
      machine.dispose();
    }
  }
});

test("a user's guest can have a clock, narrow addresses and handlers of its own", () => {
  const clock = jsHelper({ result: "i64" }, () => assert.fail("the machine has its own"));
  const extra = ({ layout, q }) => ({
    clock,
    addressBits: 16,
    exceptions: {
      takeTrap: (state, pc) => (state.get64(layout.offsetOf(q)) < 10n ? pc - 1n : undefined),
      takeFault: () => 0x1_0000n,
      takeInterrupt: () => undefined,
    },
  });
  const emit = (t, { q }) => {
    t.ir.mov(q, t.ir.call(clock));
    t.trap(0);
  };
  for (const backend of backends) {
    const machine = machineWith(backend, emit, extra);
    assert.deepEqual([machine.run().trap, machine.registers.q, machine.registers.p], ["call", 10n, 6n]);
    assert.throws(() => machine.run({ from: 0 }), /the address from guest.exceptions must be from 0x0 to 0xffff/);
  }
  assert.throws(() => machineWith(undefined, emit, () => ({ exceptions: {} })), /guest.exceptions.takeTrap must be/);
  assert.throws(() => machineWith(undefined, emit, () => ({ addressBits: 8 })), /guest.addressBits must be/);
});
