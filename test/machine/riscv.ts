/** Enough of a RISC-V assembler for the tests of Machine, and a machine to run its words on. */
import { availableBackends } from "../../src/backend/index.ts";
import { Machine } from "../../src/machine/index.ts";

export const [zero, ra, sp, t0, t1, a0, a1, a2, a3] = [0, 1, 2, 5, 6, 10, 11, 12, 13];

export const typeR = (opcode, funct3, funct7) => (rd, rs1, rs2) =>
  (funct7 << 25) | (rs2 << 20) | (rs1 << 15) | (funct3 << 12) | (rd << 7) | opcode;
export const typeI =
  (opcode, funct3) =>
  (rd, rs1, imm = 0) =>
    (imm << 20) | (rs1 << 15) | (funct3 << 12) | (rd << 7) | opcode;
export const typeS =
  (opcode, funct3) =>
  (rs2, rs1, imm = 0) =>
    typeR(opcode, funct3, imm >> 5)(imm & 31, rs1, rs2);
export const typeB = (funct3) => (rs1, rs2, offset) =>
  typeS(0x63, funct3)(rs2, rs1, ((offset >> 1) & 0x800) | (offset & 0x7fe) | ((offset >> 11) & 1));

export const [add, mul, addi, jalr] = [typeR(0x33, 0, 0), typeR(0x33, 0, 1), typeI(0x13, 0), typeI(0x67, 0)];
export const [lb, lw, ld] = [0, 2, 3].map((size) => typeI(0x03, size));
export const [sb, sw, sd] = [0, 2, 3].map((size) => typeS(0x23, size));
export const [beq, bne] = [typeB(0), typeB(1)];
export const amoaddD = typeR(0x2f, 3, 0);
/** With the dynamic rounding mode. */
export const fdivD = typeR(0x53, 7, 0x0d);
export const jal = (rd, offset) =>
  ((offset & 0x100000) << 11) |
  ((offset & 0x7fe) << 20) |
  ((offset & 0x800) << 9) |
  (offset & 0xff000) |
  (rd << 7) |
  0x6f;
export const [ecall, ebreak, fenceI] = [0x73, 0x100073, 0x100f];
export const inc = (register, by = 1) => addi(register, register, by);

export const [CODE, DATA] = [0x1000n, 0x8000n];
export const at = (index) => CODE + 4n * BigInt(index);
export const words = (...values) => Int32Array.from(values);

/** Blocks get hot after a few runs, so that every loop in a test runs in both kinds of code. */
export const EAGER = { hotThreshold: 5 };

export const backends = availableBackends();

/** A machine with the program at `CODE` and in pc, and two pages of `DATA` that a1 points at. */
export function load(backend, program, tuning = EAGER) {
  const machine = new Machine({ guest: "riscv64", backend }, tuning);
  machine.memory.map(CODE, 0x1000, "rwx");
  machine.memory.map(DATA, 0x2000, "rw");
  machine.memory.write(CODE, Int32Array.from(program));
  machine.registers.pc = CODE;
  machine.registers.a1 = DATA;
  return machine;
}

/** The test `check(start)` on each back end, where `start(...program)` gives a machine that is disposed of for it. */
export const onEveryBackend = (check) => async (t) => {
  for (const backend of backends) {
    await t.test(backend, async () => {
      const machines = [];
      await check((...program) => machines[machines.push(load(backend, program)) - 1], backend);
      for (const machine of machines) machine.dispose();
    });
  }
};

export const read64 = (machine, address) => new DataView(machine.memory.read(address, 8).buffer).getBigUint64(0, true);
export const write64 = (machine, address, value) => machine.memory.write(address, BigUint64Array.of(value));

/** Adds hooks of these kinds, and gives the list that they write to. */
export function record(machine, kinds, range = undefined) {
  const events = [];
  for (const kind of kinds) machine.on(kind, (event) => void events.push({ kind, ...event }), range);
  return events;
}
