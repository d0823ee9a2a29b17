/** Pebble: a 32-bit CPU with 16-bit instructions and condition flags. docs/use/guest-guide.md walks through this file. */
import { Cond, Decoder, type Guest, type I32, MemOp, StateLayout, type Translation, Type } from "tcg-ts";

// The state.

const layout = new StateLayout();
const r = Array.from({ length: 8 }, (_, index) => layout.global(Type.i32, `r${index}`));
const sp = r[7];
/** Negative, zero, carry and overflow, each 0 or 1. */
const [n, z, c, v] = ["n", "z", "c", "v"].map((name) => layout.global(Type.i32, name));
layout.pin(...r);

const traps = ["illegal instruction", "sys", "division by zero"];
const [ILLEGAL, SYS, DIVISION_BY_ZERO] = traps.keys();

// The encodings.

const registers = { rd: "5:3", rs: "2:0" };
const immediate = { rd: "10:8", imm: "signed 7:0" };
const near = { condition: "11:9", imm: "signed 8:0 '0'" };
const far = { imm: "signed 11:0 '0'" };

// biome-ignore format: one row for each instruction
const decoder = new Decoder<keyof typeof semantics, keyof Operands>([
  ["0000 0001 .... ....", "sys",  { imm: "7:0" }],
  ["0000 0010 0000 0000", "ret"],
  ["0000 0011 00... 000", "push", registers],
  ["0000 0011 01... 000", "pop",  registers],
  ["0001 0000 00... ...", "mov",  registers],
  ["0001 0001 00... ...", "add",  registers],
  ["0001 0010 00... ...", "adc",  registers],
  ["0001 0011 00... ...", "sub",  registers],
  ["0001 0100 00... ...", "cmp",  registers],
  ["0001 0101 00... ...", "divu", registers],
  ["0010 0000 00... ...", "ld",   registers],
  ["0010 0001 00... ...", "st",   registers],
  ["0011 0... .... ....", "li",   immediate],
  ["0011 1... .... ....", "addi", immediate],
  ["0100 .... .... ....", "b",    near],
  ["0101 .... .... ....", "jmp",  far],
  ["0110 .... .... ....", "call", far],
]);

// The semantics.

type Operands = Readonly<Record<"rd" | "rs" | "imm" | "condition", number>>;

/** `a + b + carry`, which sets every flag. */
function addWithFlags({ ir }: Translation, a: I32, b: I32, carry: I32): I32 {
  const wide = ir.add(ir.add(ir.extu(a), ir.extu(b)), ir.extu(carry));
  const sum = ir.extrl(wide);
  ir.mov(n, ir.shri(sum, 31));
  ir.mov(z, ir.setcondi(Cond.eq, sum, 0));
  ir.mov(c, ir.extrh(wide));
  ir.mov(v, ir.shri(ir.andc(ir.xor(sum, a), ir.xor(a, b)), 31));
  return sum;
}

const subtractWithFlags = (t: Translation, a: I32, b: I32): I32 => addWithFlags(t, a, t.ir.not(b), t.ir.i32(1));

/** Pebble's manual leaves the flags undefined after a call or a return. */
function discardFlags({ ir }: Translation): void {
  for (const flag of [n, z, c, v]) ir.discard(flag);
}

function push({ ir }: Translation, value: I32): void {
  const saved = ir.copy(value);
  ir.mov(sp, ir.subi(sp, 4));
  ir.qemuSt(saved, sp, MemOp.u32);
}

function pop({ ir }: Translation): I32 {
  const value = ir.qemuLd(Type.i32, sp, MemOp.u32);
  ir.mov(sp, ir.addi(sp, 4));
  return value;
}

const semantics = {
  mov: ({ ir }, { rd, rs }) => ir.mov(r[rd], r[rs]),
  li: ({ ir }, { rd, imm }) => ir.movi(r[rd], imm),
  add: (t, { rd, rs }) => t.ir.mov(r[rd], addWithFlags(t, r[rd], r[rs], t.ir.i32(0))),
  adc: (t, { rd, rs }) => t.ir.mov(r[rd], addWithFlags(t, r[rd], r[rs], c)),
  addi: (t, { rd, imm }) => t.ir.mov(r[rd], addWithFlags(t, r[rd], t.ir.i32(imm), t.ir.i32(0))),
  sub: (t, { rd, rs }) => t.ir.mov(r[rd], subtractWithFlags(t, r[rd], r[rs])),
  cmp: (t, { rd, rs }) => void subtractWithFlags(t, r[rd], r[rs]),
  divu(t, { rd, rs }) {
    t.trapIf(Cond.eq, r[rs], t.ir.i32(0), DIVISION_BY_ZERO);
    t.ir.mov(r[rd], t.ir.divu(r[rd], r[rs]));
  },

  ld: ({ ir }, { rd, rs }) => ir.mov(r[rd], ir.qemuLd(Type.i32, r[rs], MemOp.u32)),
  st: ({ ir }, { rd, rs }) => ir.qemuSt(r[rd], r[rs], MemOp.u32),
  push: (t, { rd }) => push(t, r[rd]),
  pop: (t, { rd }) => t.ir.mov(r[rd], pop(t)),

  /** The conditions are eq, ne, cs, cc, mi, pl, lt and ge: each odd one is the opposite of the one before. */
  b(t, { condition, imm }) {
    const flag = [z, c, n, t.ir.xor(n, v)][condition >> 1];
    t.branch(condition & 1 ? Cond.eq : Cond.ne, flag, t.ir.i32(0), t.relative(imm));
  },
  jmp: (t, { imm }) => t.jump(t.relative(imm)),
  call(t, { imm }) {
    discardFlags(t);
    push(t, t.ir.extrl(t.relative(2)));
    t.call(t.relative(imm));
  },
  ret(t) {
    discardFlags(t);
    t.return(t.ir.extu(pop(t)));
  },
  sys: (t, { imm }) => t.trap(SYS, imm),
} satisfies Record<string, (t: Translation, operands: Operands) => void>;

export const pebble: Guest = {
  name: "pebble",
  layout,
  registers: { ...Object.fromEntries(r.map((register, index) => [`r${index}`, register])), sp, n, z, c, v },
  traps,
  translate(t) {
    const word = t.fetch(0, 2);
    const name = decoder.decode(word);
    if (name) semantics[name](t, decoder.operands);
    else t.trap(ILLEGAL, word);
    return 2;
  },
};
