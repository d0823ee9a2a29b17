/** The system registers that a program can reach, among them the ID registers that Linux lets it read. */
import { Cond, Element, type I64, Type } from "../../../ir/types.ts";
import { nanoseconds } from "../../clock.ts";
import type { Context } from "../context.ts";
import { Feature, idRegister, type Model, ZERO_BLOCK_BYTES } from "../models.ts";
import { Fpsr, fpsrRest, MODE_SHIFT, Mode, ROUNDINGS, SSBS_BIT, saturated, ssbs, tpidr } from "../state.ts";

export interface SystemRegister {
  readonly name: string;
  readonly needs?: Feature;
  read(t: Context): I64;
  write?(t: Context, value: I64): void;
}

/** The number that `mrs` and `msr` have for a register whose op0 is 3. */
const numbered = (op1: number, crn: number, crm: number, op2: number): number =>
  (op1 << 11) | (crn << 7) | (crm << 3) | op2;

const constant = (name: string, value: (model: Model) => number | bigint): SystemRegister => ({
  name,
  read: (t) => t.ir.i64(value(t.model)),
});

/** The counter ticks at 62.5 MHz. */
const TICK_SHIFT = 4;

/** The IR's rounding for each value of RMode, two bits each. */
const packedRoundings = (): number =>
  ROUNDINGS.reduce((packed, rounding, index) => packed | (rounding << (2 * index)), 0);

function writeFpcr({ ir, model, translation }: Context, value: I64): void {
  const kept = model.features & Feature.fp16 ? Mode.all : Mode.all & ~Mode.fz16;
  const mode = ir.andi(ir.shri(ir.extrl(value), MODE_SHIFT), kept);
  ir.float.setRounding(ir.shr(ir.i32(packedRoundings()), ir.shri(ir.andi(mode, Mode.rMode), 5)));
  translation.setMode(mode);
}

/** FPSR has the five flags in the opposite order to the IR's. */
const reverseFlags = ({ ir }: Context, flags: I64): I64 =>
  [0, 1, 2, 3, 4].map((bit) => ir.extract(flags, bit, 1)).reduce((high, low) => ir.shladd(high, low, 1));

function readFpsr(t: Context): I64 {
  const { ir } = t;
  const anySaturated = ir.or(
    ir.vector.extract(Element.e64, saturated, 0),
    ir.vector.extract(Element.e64, saturated, 1),
  );
  const qc = ir.andi(ir.negsetcondi(Cond.ne, anySaturated, 0), Fpsr.qc);
  const rest = ir.or(fpsrRest, ir.muli(ir.float.inputDenormal(), Fpsr.idc));
  return ir.or(ir.or(reverseFlags(t, ir.extu(ir.float.flags())), qc), ir.extu(rest));
}

function writeFpsr(t: Context, value: I64): void {
  const { ir } = t;
  ir.float.setFlags(ir.extrl(reverseFlags(t, value)));
  ir.float.setInputDenormal(ir.setcondi(Cond.tstne, ir.extrl(value), Fpsr.idc));
  ir.assign(fpsrRest, ir.andi(ir.extrl(value), Fpsr.rest));
  ir.assign(saturated, ir.vector.dup(Type.v128, Element.e64, ir.andi(value, Fpsr.qc)));
}

/** By CRm from 4 to 7, and then by op2. Those with no name are reserved, and read as zero. */
const ID_NAMES = ["pfr0 pfr1 - - zfr0 smfr0", "dfr0 dfr1 - - afr0 afr1", "isar0 isar1 isar2", "mmfr0 mmfr1 mmfr2"];

function idRegisters(): [number, SystemRegister][] {
  return Array.from({ length: 32 }, (_, index) => {
    const [crm, op2] = [4 + (index >> 3), index & 7];
    const short = ID_NAMES[crm - 4].split(" ")[op2] ?? "-";
    const name = short === "-" ? `s3_0_c0_c${crm}_${op2}` : `id_aa64${short}_el1`;
    return [numbered(0, 0, crm, op2), constant(name, (model) => idRegister(model, short))];
  });
}

// biome-ignore format: a register to a line
const listRegisters = (): Map<number, SystemRegister> => new Map([
  [numbered(0, 0, 0, 0), constant("midr_el1", ({ mainId }) => mainId)],
  [numbered(0, 0, 0, 5), constant("mpidr_el1", () => 2 ** 31)],
  [numbered(0, 0, 0, 6), constant("revidr_el1", () => 0)],
  ...idRegisters(),
  [numbered(3, 0, 0, 1), constant("ctr_el0", ({ cacheType }) => cacheType)],
  [numbered(3, 0, 0, 7), constant("dczid_el0", () => Math.log2(ZERO_BLOCK_BYTES / 4))],
  [numbered(3, 4, 2, 0), { name: "nzcv", read: (t) => t.ir.shli(t.flags.get(), 28), write: (t, value) => t.flags.set(t.ir.extract(value, 28, 4)) }],
  [numbered(3, 4, 2, 6), { name: "ssbs", needs: Feature.ssbs, read: () => ssbs, write: ({ ir }, value) => ir.assign(ssbs, ir.andi(value, SSBS_BIT)) }],
  [numbered(3, 4, 4, 0), { name: "fpcr", read: (t) => t.ir.i64(t.mode << MODE_SHIFT), write: writeFpcr }],
  [numbered(3, 4, 4, 1), { name: "fpsr", read: readFpsr, write: writeFpsr }],
  [numbered(3, 13, 0, 2), { name: "tpidr_el0", read: () => tpidr, write: (t, value) => t.ir.mov(tpidr, value) }],
  [numbered(3, 13, 0, 3), constant("tpidrro_el0", () => 0)],
  [numbered(3, 14, 0, 0), constant("cntfrq_el0", () => 1e9 / 2 ** TICK_SHIFT)],
  [numbered(3, 14, 0, 2), { name: "cntvct_el0", read: ({ ir }) => ir.shri(ir.call(nanoseconds), TICK_SHIFT) }],
]);

let registers: ReadonlyMap<number, SystemRegister> | undefined;

export function systemRegisters(): ReadonlyMap<number, SystemRegister> {
  registers ??= listRegisters();
  return registers;
}
