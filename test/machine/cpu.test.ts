import assert from "node:assert/strict";
import { test } from "node:test";
import { availableBackends, createBackend } from "../../src/backend/index.ts";
import { StateLayout } from "../../src/ir/state.ts";

const VARIANT = 1 << 17;

for (const name of availableBackends()) {
  test(`${name}: a CPU is saved, copied and reset, without the runtime's own fields`, () => {
    const [guest, whole] = [new StateLayout(), new StateLayout()];
    const register = guest.reserve(8);
    whole.reserve(8);
    const own = whole.reserve(4);
    const backend = createBackend(name, { layout: whole });
    const [cpu, copy] = [backend.createCpu(), backend.createCpu()];
    const seen = (it) => [it.get64(register), it.pc, it.mode, it.floatFlags, it.rounding, it.variant, it.get32(own)];

    Object.assign(cpu, { pc: 1n << 63n, mode: 0xffff, floatFlags: 0x11, rounding: 2, variant: VARIANT });
    cpu.set64(register, 7n << 40n);
    cpu.set32(own, 5);
    const saved = cpu.save(guest);
    copy.copyFrom(cpu, guest);
    assert.deepEqual(seen(copy), [7n << 40n, 1n << 63n, 0xffff, 0x11, 2, VARIANT, 0]);
    cpu.reset(guest);
    assert.deepEqual(seen(cpu), [0n, 0n, 0, 0, 0, VARIANT, 5]);
    cpu.variant = 0;
    cpu.restore(saved);
    assert.deepEqual(seen(cpu), [7n << 40n, 1n << 63n, 0xffff, 0x11, 2, 0, 5]);
    backend.dispose();
  });
}
