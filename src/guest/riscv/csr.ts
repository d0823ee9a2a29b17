/** Zicsr, with the registers that user mode can reach. */

import type { I32, I64 } from "../../ir/types.ts";
import { nanoseconds } from "../clock.ts";
import type { Context, Semantics } from "./context.ts";

interface Csr {
  readonly name: string;
  read(t: Context): I64;
  write?(t: Context, value: I32): void;
}

/** As in QEMU, all three counters follow the host's clock. */
const readClock = (t: Context): I64 => t.ir.call(nanoseconds);

const readFlags = ({ ir }: Context): I64 => ir.extu(ir.float.flags());

function writeFrm(t: Context, frm: I32): void {
  t.ir.float.setRounding(frm);
  t.translation.setMode(frm);
}

export const csrs: ReadonlyMap<number, Csr> = new Map<number, Csr>([
  [0x001, { name: "fflags", read: readFlags, write: (t, value) => t.ir.float.setFlags(value) }],
  [0x002, { name: "frm", read: (t) => t.ir.i64(t.frm), write: (t, value) => writeFrm(t, t.ir.andi(value, 7)) }],
  [
    0x003,
    {
      name: "fcsr",
      read: (t) => t.ir.ori(readFlags(t), t.frm << 5),
      write(t, value) {
        t.ir.float.setFlags(value);
        writeFrm(t, t.ir.extract(value, 5, 3));
      },
    },
  ],
  [0xc00, { name: "cycle", read: readClock }],
  [0xc01, { name: "time", read: readClock }],
  [0xc02, { name: "instret", read: readClock }],
]);

enum Update {
  replace,
  set,
  clear,
}

/** The `rs1` field is a register or the operand itself. If it is 0, setting and clearing do not count as writes. */
const access =
  (update: Update, isImmediate: boolean): Semantics =>
  (t, { rd, rs1, csr }) => {
    const { ir } = t;
    const register = csrs.get(csr);
    if (register && update !== Update.replace && rs1 === 0) return t.setX(rd, register.read(t));
    if (!register?.write) return t.illegal();

    let value = isImmediate ? ir.i32(rs1) : t.w(rs1);
    if (update !== Update.replace || rd !== 0) {
      const old = register.read(t);
      if (update === Update.set) value = ir.or(ir.extrl(old), value);
      if (update === Update.clear) value = ir.andc(ir.extrl(old), value);
      t.setX(rd, old);
    }
    register.write(t, value);
  };

export const csr = {
  csrrw: access(Update.replace, false),
  csrrs: access(Update.set, false),
  csrrc: access(Update.clear, false),
  csrrwi: access(Update.replace, true),
  csrrsi: access(Update.set, true),
  csrrci: access(Update.clear, true),
} satisfies Record<string, Semantics>;
