/** Disassembles the instructions that this back end emits, in Intel syntax. */
import { hex } from "../../../common/hex.ts";
import { type Form, formTable } from "./disassembly-table.ts";

export interface Disassembled {
  readonly text: string;
  readonly size: number;
}

/** The instruction at `offset`. `address` is where `code` starts, for jump targets. A byte it cannot read is `.byte`. */
export function disassemble(code: Uint8Array, offset: number, address = 0): Disassembled {
  const reader = new Reader(code, offset, address);
  const text = reader.instruction();
  if (text === undefined || reader.at > code.length) return { text: `.byte ${hex(code[offset])}`, size: 1 };
  return { text, size: reader.at - offset };
}

const digits = (byte: number): string => byte.toString(16).padStart(2, "0");

const LOW_REGISTERS = ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"];
const SIZE_NAMES: Record<number, string> = {
  1: "byte",
  2: "word",
  4: "dword",
  8: "qword",
  16: "xmmword",
  32: "ymmword",
};
/** Only VEX has those past the first eight. */
const FLOAT_PREDICATES = `eq lt le unord neq nlt nle ord eq_uq nge ngt false neq_oq ge gt true
  eq_os lt_oq le_oq unord_s neq_us nlt_uq nle_uq ord_s eq_us nge_uq ngt_uq false_os neq_os ge_oq gt_oq true_us`.split(
  /\s+/,
);
const CLMUL_HALVES: Record<number, string> = { 0: "lqlq", 1: "hqlq", 2: "lqhq", 3: "hqhq", 16: "lqhq", 17: "hqhq" };
const PREFIXES = ["66", "67", "64", "65", "2e", "f0", "f2", "f3"];

enum Rex {
  b = 1,
  x = 2,
  r = 4,
  w = 8,
}

class Reader {
  private readonly prefixes = new Set<string>();
  private rex = 0;
  private vex: { register: number; bytes: number } | undefined;
  private opcode = 0;
  private modrm = 0;
  /** The r/m operand, unless it is a register. */
  private memory: string | undefined;

  constructor(
    private readonly code: Uint8Array,
    public at: number,
    private readonly address: number,
  ) {}

  instruction(): string | undefined {
    while (PREFIXES.includes(digits(this.peek()))) this.prefixes.add(digits(this.byte()));
    if (this.peek() >> 4 === 4) this.rex = this.byte();
    const form = this.form(this.peek() >> 1 === 0xc4 >> 1 ? this.vexEscape() : this.escape());
    if (!form || form.vex === (this.vex ? "never" : "only")) return undefined;

    if (form.operands.some((operand) => "EMRGWVU".includes(operand[0]))) this.readModrm();
    const operands = form.operands.flatMap((operand) => this.operand(operand[0], operand.slice(1)) ?? []);
    let mnemonic = form.mnemonics[this.rex & Rex.w ? form.mnemonics.length - 1 : 0];
    if (/^cmp[sp][sd]$/.test(mnemonic) && Number(operands.at(-1)) < (this.vex ? 32 : 8)) {
      mnemonic = mnemonic.replace("cmp", `cmp${FLOAT_PREDICATES[Number(operands.pop())]}`);
    }
    if (mnemonic === "pclmulqdq" && CLMUL_HALVES[Number(operands.at(-1))]) {
      mnemonic = `pclmul${CLMUL_HALVES[Number(operands.pop())]}dq`;
    }
    if (this.vex && form.vex === "optional") mnemonic = `v${mnemonic}`;
    return `${this.prefixes.has("f0") ? "lock " : ""}${mnemonic} ${operands.join(", ")}`.trimEnd();
  }

  private peek(): number {
    return this.code[this.at] ?? 0;
  }

  private byte(): number {
    return this.code[this.at++] ?? 0;
  }

  private signed(bytes: number): bigint {
    let value = 0n;
    for (let index = 0; index < bytes; index++) value |= BigInt(this.byte()) << BigInt(8 * index);
    return BigInt.asIntN(8 * bytes, value);
  }

  private escape(): string {
    if (this.peek() !== 0x0f) return "";
    this.at++;
    return this.peek() === 0x38 || this.peek() === 0x3a ? `0f${digits(this.byte())}` : "0f";
  }

  /** VEX packs the escape bytes, the mandatory prefix and REX, some of them inverted. */
  private vexEscape(): string {
    const isLong = this.byte() === 0xc4;
    const first = this.byte();
    const last = isLong ? this.byte() : first;
    this.rex = isLong ? ((~first >> 5) & 7) | ((last >> 4) & Rex.w) : (~first >> 5) & Rex.r;
    this.vex = { register: (~last >> 3) & 15, bytes: last & 4 ? 32 : 16 };
    if (last & 3) this.prefixes.add(["66", "f3", "f2"][(last & 3) - 1]);
    return ["0f", "0f38", "0f3a"][isLong ? (first & 31) - 1 : 0];
  }

  /** Tries the most specific encoding first. */
  private form(escapeBytes: string): Form | undefined {
    this.opcode = this.byte();
    const table = formTable();
    for (const prefix of [...["f2", "f3", "66"].filter((byte) => this.prefixes.has(byte)), ""]) {
      const encoding = prefix + escapeBytes + digits(this.opcode);
      const longer =
        escapeBytes === "0f" && this.opcode !== 0x38 ? table.get(encoding + digits(this.peek())) : undefined;
      const form = longer ?? table.get(`${encoding}/${(this.peek() >> 3) & 7}`) ?? table.get(encoding);
      if (!form) continue;
      if (longer) this.at++;
      this.prefixes.delete(prefix);
      return form;
    }
    return undefined;
  }

  private extended(field: number, bit: Rex): number {
    return (field & 7) | (this.rex & bit ? 8 : 0);
  }

  private readModrm(): void {
    this.modrm = this.byte();
    const mode = this.modrm >> 6;
    if (mode === 3) return;

    const width = this.prefixes.has("67") ? 4 : 8;
    const hasSib = (this.modrm & 7) === 4;
    const sib = hasSib ? this.byte() : 0;
    const base = this.extended(hasSib ? sib : this.modrm, Rex.b);
    const index = this.extended(sib >> 3, Rex.x);
    const hasBase = mode !== 0 || (base & 7) !== 5;

    const terms = hasBase ? [this.register(base, width)] : hasSib ? [] : ["rip"];
    if (hasSib && index !== 4) terms.push(`${this.register(index, width)}*${1 << (sib >> 6)}`);
    if (mode !== 0 || !hasBase) terms.push(hex(this.signed(mode === 1 ? 1 : 4)));
    const segment = this.prefixes.has("64") ? "fs:" : this.prefixes.has("65") ? "gs:" : "";
    this.memory = `${segment}[${terms.join("+").replace("+-", "-")}]`;
  }

  private register(number: number, bytes: number): string {
    if (number >= 8) return `r${number}${{ 1: "b", 2: "w", 4: "d" }[bytes] ?? ""}`;
    const name = LOW_REGISTERS[number];
    if (bytes > 1) return `${{ 4: "e", 8: "r" }[bytes] ?? ""}${name}`;
    if (number < 4) return `${name[0]}l`;
    return this.rex ? `${name}l` : `${LOW_REGISTERS[number - 4][0]}h`;
  }

  private bytesOf(size: string): number {
    const y = this.rex & Rex.w ? 8 : 4;
    const v = y === 4 && this.prefixes.has("66") ? 2 : y;
    if (size === "h") return (this.vex?.bytes ?? 16) / 2;
    return { b: 1, w: 2, d: 4, q: 8, x: 16, o: 32, r: 16, y, v, s: v, z: v }[size] ?? this.vex?.bytes ?? 16;
  }

  private operand(kind: string, size: string): string | undefined {
    const bytes = this.bytesOf(size);
    const vector = (number: number): string => `${bytes === 32 ? "y" : "x"}mm${number}`;
    const memory = this.memory && (kind === "M" && !size ? this.memory : `${SIZE_NAMES[bytes]} ${this.memory}`);
    const immediateBytes = size === "s" ? 1 : size === "z" ? Math.min(bytes, 4) : bytes;
    switch (kind) {
      case "E":
      case "M":
      case "R":
        return memory ?? this.register(this.extended(this.modrm, Rex.b), bytes);
      case "G":
        return this.register(this.extended(this.modrm >> 3, Rex.r), bytes);
      case "B":
        return this.register(this.vex?.register ?? 0, bytes);
      case "Z":
        return this.register(this.extended(this.opcode, Rex.b), bytes);
      case "A":
        return this.register(0, bytes);
      case "W":
      case "U":
        return memory ?? vector(this.extended(this.modrm, Rex.b));
      case "V":
        return vector(this.extended(this.modrm >> 3, Rex.r));
      case "H":
        // A scalar move has its middle operand only between registers.
        return this.vex && !(size === "r" && this.memory) ? vector(this.vex.register) : undefined;
      case "L":
        return vector(this.byte() >> 4);
      case "I": {
        const isPush = this.opcode === 0x68 || this.opcode === 0x6a;
        return hex(BigInt.asUintN(isPush ? 64 : 8 * bytes, this.signed(immediateBytes)));
      }
      case "J":
        return hex(Number(this.signed(immediateBytes)) + this.address + this.at);
      default:
        return kind + size;
    }
  }
}
