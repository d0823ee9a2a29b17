/** Zicsr, with the registers that user mode can reach. */

import type { I32, I64 } from "../../ir/types.ts";
import { nanoseconds } from "../clock.ts";
import type { Context, Semantics } from "./context.ts";
import { FRM_MASK, type Word, type Xlen } from "./state.ts";

export interface Csr {
  readonly name: string;
  /** Present if only RV32 or only RV64 has it. */
  readonly xlen?: Xlen;
  /** Traps if the hart may not reach it just now. */
  check?(t: Context): void;
  read(t: Context): Word;
  write?(t: Context, value: Word): void;
  /** It ends an instruction that wrote the register. */
  afterWrite?(t: Context): void;
}

/** As in QEMU, all three counters follow one clock. */
const readClock = (t: Context): I64 => t.ir.call(nanoseconds);
const readClockHigh = (t: Context): I32 => t.ir.extrh(readClock(t));

const readFlags = ({ ir }: Context): I64 => ir.extu(ir.float.flags());

function writeFrm({ ir, translation }: Context, frm: I32): void {
  const rest = translation.mode & ~FRM_MASK;
  ir.float.setRounding(frm);
  translation.setMode(rest === 0 ? frm : ir.ori(frm, rest));
}

function writeFcsr(t: Context, value: I32): void {
  t.ir.float.setFlags(value);
  writeFrm(t, t.ir.extract(value, 5, 3));
}

export const csrs: ReadonlyMap<number, Csr> = new Map<number, Csr>([
  [0x001, { name: "fflags", read: readFlags, write: (t, value) => t.ir.float.setFlags(t.low(value)) }],
  [0x002, { name: "frm", read: (t) => t.ir.i64(t.frm), write: (t, value) => writeFrm(t, t.ir.andi(t.low(value), 7)) }],
  [
    0x003,
    { name: "fcsr", read: (t) => t.ir.ori(readFlags(t), t.frm << 5), write: (t, value) => writeFcsr(t, t.low(value)) },
  ],
  [0xc00, { name: "cycle", read: readClock }],
  [0xc01, { name: "time", read: readClock }],
  [0xc02, { name: "instret", read: readClock }],
  [0xc80, { name: "cycleh", xlen: 32, read: readClockHigh }],
  [0xc81, { name: "timeh", xlen: 32, read: readClockHigh }],
  [0xc82, { name: "instreth", xlen: 32, read: readClockHigh }],
]);

enum Update {
  replace,
  set,
  clear,
}

/** The `rs1` field is a register or the operand itself. If it is 0, setting and clearing do not count as writes. */
const access =
  (table: ReadonlyMap<number, Csr>, update: Update, isImmediate: boolean): Semantics =>
  (t, { rd, rs1, csr }) => {
    const { ir, hart } = t;
    const register = table.get(csr);
    const writes = update === Update.replace || rs1 !== 0;
    if (!register || (register.xlen ?? hart.xlen) !== hart.xlen || (writes && !register.write)) return t.illegal();
    register.check?.(t);
    if (!writes) return t.setX(rd, register.read(t));

    let value = isImmediate ? t.constant(rs1) : t.x(rs1);
    if (update === Update.replace && rd === rs1 && rd !== 0 && !isImmediate) value = ir.copy(value);
    if (update !== Update.replace || rd !== 0) {
      const old = t.fit(register.read(t));
      if (update === Update.set) value = ir.or(old, value);
      if (update === Update.clear) value = ir.andc(old, value);
      t.setX(rd, old);
    }
    register.write?.(t, value);
    register.afterWrite?.(t);
  };

/** The six instructions, for a hart that has these registers. */
export const csrSemantics = (table: ReadonlyMap<number, Csr>) =>
  ({
    csrrw: access(table, Update.replace, false),
    csrrs: access(table, Update.set, false),
    csrrc: access(table, Update.clear, false),
    csrrwi: access(table, Update.replace, true),
    csrrsi: access(table, Update.set, true),
    csrrci: access(table, Update.clear, true),
  }) satisfies Record<string, Semantics>;

export const csr = csrSemantics(csrs);
