/** The x86-64 encoder. It writes straight into the code buffer, and allocates nothing. */
import { CodeWriter, type Jump } from "../../native/code-writer.ts";
import { Relocation } from "../../native/relocations.ts";
import { Reg } from "./registers.ts";

/** An opcode is its last byte, or-ed with these. */
export enum Enc {
  map0F = 1 << 8,
  map0F38 = 2 << 8,
  map0F3A = 3 << 8,
  p66 = 1 << 10,
  pF3 = 2 << 10,
  pF2 = 3 << 10,
  /** A 64-bit operand: REX.W or VEX.W. */
  wide = 1 << 12,
  /** That operand is a byte register, which needs a REX prefix to mean sil rather than dh. */
  byteReg = 1 << 13,
  byteRm = 1 << 14,
  /** A 256-bit operand: VEX.L. */
  ymm = 1 << 15,
}

// biome-ignore format: grouped by kind
export enum Opcode {
  movLoad = 0x8b, movStore = 0x89, movStore8 = 0x88 | Enc.byteReg, movImmediate = 0xc7, movImmediate8 = 0xc6,
  movzx8 = 0xb6 | Enc.map0F | Enc.byteRm, movzx16 = 0xb7 | Enc.map0F,
  movsx8 = 0xbe | Enc.map0F | Enc.byteRm, movsx16 = 0xbf | Enc.map0F, movsx32 = 0x63 | Enc.wide,
  lea = 0x8d, test = 0x85, xchg = 0x87, xadd = 0xc1 | Enc.map0F, cmpxchg = 0xb1 | Enc.map0F,
  cmpxchgPair = 0xc7 | Enc.map0F,
  imul = 0xaf | Enc.map0F, imulImmediate = 0x69, imulImmediate8 = 0x6b,
  cmov = 0x40 | Enc.map0F, setcc = 0x90 | Enc.map0F | Enc.byteRm, shrd = 0xac | Enc.map0F,
  bsf = 0xbc | Enc.map0F, bsr = 0xbd | Enc.map0F,
  tzcnt = bsf | Enc.pF3, lzcnt = bsr | Enc.pF3, popcnt = 0xb8 | Enc.map0F | Enc.pF3,
  andn = 0xf2 | Enc.map0F38, rorx = 0xf0 | Enc.map0F3A | Enc.pF2,
  shlx = 0xf7 | Enc.map0F38 | Enc.p66, shrx = 0xf7 | Enc.map0F38 | Enc.pF2, sarx = 0xf7 | Enc.map0F38 | Enc.pF3,
  /** These take an `Unary`, a `Shift` or an `Indirect` in place of a register. */
  unary = 0xf7, shiftImmediate = 0xc1, shiftCl = 0xd3, indirect = 0xff,
  /** Takes `LDMXCSR` or `STMXCSR`. */
  mxcsr = 0xae | Enc.map0F,
  movaps = 0x28 | Enc.map0F, xorps = 0x57 | Enc.map0F,
  movdquLoad = 0x6f | Enc.map0F | Enc.pF3, movdquStore = 0x7f | Enc.map0F | Enc.pF3,
  movssLoad = 0x10 | Enc.map0F | Enc.pF3, movssStore = 0x11 | Enc.map0F | Enc.pF3,
  movsdLoad = 0x10 | Enc.map0F | Enc.pF2, movsdStore = 0x11 | Enc.map0F | Enc.pF2,
}

// biome-ignore format: in encoding order
export enum Alu { add, or, adc, sbb, and, sub, xor, cmp }
// biome-ignore format: in encoding order
export enum Shift { rol, ror, shl = 4, shr, sar = 7 }
// biome-ignore format: in encoding order
export enum Unary { test, not = 2, neg, mul, imul, div, idiv }
// biome-ignore format: in encoding order
export enum Indirect { inc, dec, call, jmp = 4, push = 6 }
/** Each condition code is next to its opposite. */
// biome-ignore format: in encoding order
export enum Cc { o, no, b, ae, e, ne, be, a, s, ns, p, np, l, ge, le, g, always }

export const LDMXCSR = 2;
export const STMXCSR = 3;

/** As an r/m operand, this means the address that was last described. */
const MEMORY = -1;
export const NO_REGISTER = -1;
const RIP = -2;

const LEGACY_PREFIXES = [0, 0x66, 0xf3, 0xf2];
// biome-ignore format: indexed by length
const NOPS = [
  [], [0x90], [0x66, 0x90], [0x0f, 0x1f, 0], [0x0f, 0x1f, 0x40, 0], [0x0f, 0x1f, 0x44, 0, 0],
  [0x66, 0x0f, 0x1f, 0x44, 0, 0], [0x0f, 0x1f, 0x80, 0, 0, 0, 0], [0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0],
];

export const fitsByte = (value: number): boolean => (value << 24) >> 24 === value;

export class Assembler extends CodeWriter {
  private base: number = NO_REGISTER;
  private index: number = NO_REGISTER;
  private scale = 0;
  private displacement = 0;
  private inGuestSegment = false;

  constructor(
    bytes: Uint8Array,
    /** Whether `sse` uses VEX encodings. */
    readonly hasAvx: boolean = false,
  ) {
    super(bytes);
  }

  raw(...values: number[]): void {
    for (const value of values) this.byte(value);
  }

  /** `[base + (index << scale) + displacement]` */
  at(base: number, displacement: number, index: number = NO_REGISTER, scale = 0): number {
    this.base = base;
    this.index = index;
    this.scale = scale;
    this.displacement = displacement;
    this.inGuestSegment = false;
    return MEMORY;
  }

  /** The same in `gs:`. The segment's base is guest address 0, which saves a register. */
  guest(base: number, displacement: number, index: number = NO_REGISTER, scale = 0): number {
    this.at(base, displacement, index, scale);
    this.inGuestSegment = true;
    return MEMORY;
  }

  /** An offset in the code buffer, reached from an instruction that ends in this many bytes of immediate. */
  relative(target: number, immediateBytes = 0): number {
    return this.at(RIP, target - immediateBytes);
  }

  /** An instruction with a ModRM byte. `rm` is a register or `MEMORY`. */
  op(opcode: number, reg: number, rm: number): void {
    const { bytes } = this;
    let position = this.position;
    let rex = ((opcode & Enc.wide) >> 9) | ((reg & 8) >> 1) | this.extensionBits(rm);
    if ((opcode & Enc.byteReg && reg >= 4) || (opcode & Enc.byteRm && rm >= 4)) rex |= 0x40;

    if (rm < 0 && this.inGuestSegment) bytes[position++] = 0x65;
    if (opcode & Enc.pF2) bytes[position++] = LEGACY_PREFIXES[(opcode >> 10) & 3];
    if (rex !== 0) bytes[position++] = 0x40 | rex;
    if (opcode & Enc.map0F3A) {
      bytes[position++] = 0x0f;
      if (opcode & Enc.map0F38) bytes[position++] = opcode & Enc.map0F ? 0x3a : 0x38;
    }
    bytes[position++] = opcode;
    this.position = position;
    this.modRm(reg, rm);
  }

  /** A VEX-encoded instruction. `source` is the extra register, or 0 if it has none. */
  vex(opcode: number, reg: number, source: number, rm: number): void {
    if (rm < 0 && this.inGuestSegment) this.byte(0x65);
    const extensions = ((reg & 8) >> 1) | this.extensionBits(rm);
    const map = (opcode >> 8) & 3;
    const last = ((~source & 15) << 3) | (opcode & Enc.ymm ? 4 : 0) | ((opcode >> 10) & 3);
    if (map === 1 && (extensions & 3) === 0 && !(opcode & Enc.wide)) {
      this.byte(0xc5);
      this.byte(((~extensions << 5) & 0x80) | last);
    } else {
      this.byte(0xc4);
      this.byte((~extensions << 5) | map);
      this.byte((opcode & Enc.wide ? 0x80 : 0) | last);
    }
    this.byte(opcode);
    this.modRm(reg, rm);
  }

  /** A two-operand SSE instruction, in VEX form if the host has it: mixing the two forms is slow. */
  sse(opcode: number, reg: number, rm: number): void {
    if (this.hasAvx) this.vex(opcode, reg, 0, rm);
    else this.op(opcode, reg, rm);
  }

  /** `d = a op b`. Without AVX it copies a to d first, so d must not be b unless it is also a. */
  sse3(opcode: number, d: number, a: number, b: number): void {
    if (this.hasAvx) {
      this.vex(opcode, d, a, b);
    } else {
      if (d !== a) this.op(Opcode.movaps, d, a);
      this.op(opcode, d, b);
    }
  }

  /** Emits nothing if the two are one register. `width` is `Enc.wide` or 0, here and below. */
  mov(width: number, to: number, from: number): void {
    if (to !== from) this.op(Opcode.movLoad | width, to, from);
  }

  store(width: number, to: number, from: number): void {
    this.op(Opcode.movStore | width, from, to);
  }

  storeImmediate(width: number, to: number, value: number): void {
    this.op(Opcode.movImmediate | width, 0, to);
    this.int32(value);
  }

  /** Loads a 64-bit constant in the fewest bytes that leave the flags alone. */
  movImmediate(to: number, low: number, high = 0): void {
    if (high === -1 && low < 0) {
      this.storeImmediate(Enc.wide, to, low);
      return;
    }
    this.withRegister(high === 0 ? 0 : Enc.wide, 0xb8, to);
    this.int32(low);
    if (high !== 0) this.int32(high);
  }

  movAddress(to: number, address: number): void {
    this.movImmediate(to, address | 0, Math.floor(address / 2 ** 32));
    this.relocate(Relocation.unknown);
  }

  /** `reg = reg op rm` */
  alu(operation: Alu, width: number, reg: number, rm: number): void {
    this.op((operation << 3) | 3 | width, reg, rm);
  }

  /** `rm = rm op reg` */
  aluInto(operation: Alu, width: number, rm: number, reg: number): void {
    this.op((operation << 3) | 1 | width, reg, rm);
  }

  aluImmediate(operation: Alu, width: number, rm: number, value: number): void {
    this.op((fitsByte(value) ? 0x83 : 0x81) | width, operation, rm);
    if (fitsByte(value)) this.byte(value);
    else this.int32(value);
  }

  testImmediate(width: number, rm: number, value: number): void {
    const isByte = value >>> 8 === 0;
    this.op(isByte ? 0xf6 | Enc.byteRm : Opcode.unary | width, Unary.test, rm);
    if (isByte) this.byte(value);
    else this.int32(value);
  }

  shift(operation: Shift, width: number, rm: number, count: number): void {
    this.op(Opcode.shiftImmediate | width, operation, rm);
    this.byte(count);
  }

  bswap(width: number, register: number): void {
    this.withRegister(width, Enc.map0F | 0xc8, register);
  }

  push(register: number): void {
    this.withRegister(0, 0x50, register);
  }

  pop(register: number): void {
    this.withRegister(0, 0x58, register);
  }

  lock(): void {
    this.byte(0xf0);
  }

  ret(): void {
    this.byte(0xc3);
  }

  syscall(): void {
    this.raw(0x0f, 0x05);
  }

  vzeroupper(): void {
    if (this.hasAvx) this.raw(0xc5, 0xf8, 0x77);
  }

  nop(length: number): void {
    for (let rest = length; rest > 0; rest -= 8) this.raw(...NOPS[Math.min(rest, 8)]);
  }

  /** Jumps to a known offset in the code buffer. */
  jump(cc: Cc, target: number): void {
    const distance = target - (this.position + 2);
    if (fitsByte(distance) && target >= this.origin) {
      this.byte(cc === Cc.always ? 0xeb : 0x70 | cc);
      this.byte(distance);
    } else {
      this.aim(this.farJump(cc), target);
    }
  }

  call(target: number): void {
    this.aim(this.farCall(), target);
  }

  /** A jump whose target is not known yet. Pass the result to `aim`. */
  farJump(cc: Cc): Jump {
    if (cc !== Cc.always) this.byte(0x0f);
    this.byte(cc === Cc.always ? 0xe9 : 0x80 | cc);
    this.position += 4;
    return this.position - 4;
  }

  farCall(): Jump {
    this.byte(0xe8);
    this.position += 4;
    return this.position - 4;
  }

  encodeJump(jump: Jump, target: number): number {
    return target - (jump + 4);
  }

  /** A jump over at most 127 bytes. Pass the result to `land` where it should arrive. */
  skip(cc: Cc): number {
    this.byte(cc === Cc.always ? 0xeb : 0x70 | cc);
    return this.position++;
  }

  land(field: number): void {
    if (this.position - field > 128) throw new Error("a short jump does not reach its target");
    this.bytes[field] = this.position - (field + 1);
  }

  /** An opcode with the register in its low three bits. */
  private withRegister(width: number, opcode: number, register: number): void {
    if (width !== 0 || register & 8) this.byte(0x40 | (width >> 9) | ((register & 8) >> 3));
    if (opcode & Enc.map0F) this.byte(0x0f);
    this.byte(opcode | (register & 7));
  }

  /** REX.X and REX.B. */
  private extensionBits(rm: number): number {
    if (rm >= 0) return (rm & 8) >> 3;
    return (this.index >= 8 ? 2 : 0) | (this.base >= 8 ? 1 : 0);
  }

  private modRm(reg: number, rm: number): void {
    const field = (reg & 7) << 3;
    if (rm >= 0) {
      this.byte(0xc0 | field | (rm & 7));
      return;
    }
    const { base, index, displacement } = this;
    if (base === RIP) {
      this.byte(field | 5);
      this.int32(displacement - (this.position + 4));
      if (displacement < this.origin || displacement >= this.bytes.length)
        this.relocate(Relocation.outside, displacement);
      return;
    }

    // In the encoding, a base of rbp with no displacement means no base, and an index of rsp means no index.
    const hasNone = base === NO_REGISTER || (displacement === 0 && (base & 7) !== Reg.rbp);
    const mode = hasNone ? 0 : fitsByte(displacement) ? 0x40 : 0x80;
    if (base !== NO_REGISTER && index === NO_REGISTER && (base & 7) !== Reg.rsp) {
      this.byte(mode | field | (base & 7));
    } else {
      this.byte(mode | field | Reg.rsp);
      const indexField = index === NO_REGISTER ? Reg.rsp : index & 7;
      this.byte((this.scale << 6) | (indexField << 3) | (base === NO_REGISTER ? Reg.rbp : base & 7));
    }
    if (mode === 0x40) this.byte(displacement);
    else if (mode === 0x80 || base === NO_REGISTER) this.int32(displacement);
  }
}
