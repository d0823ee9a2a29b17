/**
 * Deferred writes: ops that hot code leaves out, since only a fault or an interrupt would see the globals that they
 * write. Each site names the ones that are outstanding there, and `replay` does them if the code stops.
 *
 * They are data that follows the function's code. A list is a count, and then how far back from the list each write is.
 */
import { FloatOrder } from "../../ir/float-control.ts";
import { grown, type IrFunction, makeHeader, opOf, typeOf } from "../../ir/function.ts";
import { OP_COUNT, Op } from "../../ir/ops.ts";
import type { StateLayout } from "../../ir/state.ts";
import { Type, typeBytes } from "../../ir/types.ts";
import type { Cpu } from "../cpu.ts";
import type { CodeWriter } from "./code-writer.ts";

/** The words of a write. It has one or two inputs, of which at most one is a constant. */
enum Write {
  header,
  output,
  a,
  b,
  /** The op's own constant, if it has one. */
  scale,
  low,
  high,
  words,
}

/** As an input, the constant in `low` and `high`. */
const CONSTANT = -1;

export const NO_WRITES = 0;

const asFloat = (bits: bigint, type: Type): number =>
  new (type === Type.f32 ? Float32Array : Float64Array)(BigUint64Array.of(bits).buffer)[0];

function order(a: number, b: number): bigint {
  const { less, equal, greater, unordered } = FloatOrder;
  return BigInt.asUintN(32, BigInt(a < b ? less : a > b ? greater : a === b ? equal : unordered));
}

/** The writes that no op of the IR stands for. Each replaces any NaN in an f64 with the canonical one. */
export enum Canonical {
  boxedSingle = 1000,
  double,
}

/** The ops that can be deferred. A result is cut to the op's type, and has zeros above that. */
const meanings: Partial<Record<Op | Canonical, (a: bigint, b: bigint, scale: number, type: Type) => bigint>> = {
  [Op.mov]: (a) => a,
  [Op.add]: (a, b) => a + b,
  [Op.sub]: (a, b) => a - b,
  [Op.and]: (a, b) => a & b,
  [Op.shladd]: (a, b, scale) => (a << BigInt(scale)) + b,
  [Op.ext32s]: (a) => BigInt.asIntN(32, a),
  [Op.ext32u]: (a) => BigInt.asUintN(32, a),
  [Op.ext_i32_i64]: (a) => BigInt.asIntN(32, a),
  [Op.extu_i32_i64]: (a) => BigInt.asUintN(32, a),
  [Op.fbox]: (a) => BigInt.asUintN(32, a) | (-1n << 32n),
  [Op.from_f32_vec]: (a) => BigInt.asUintN(32, a),
  [Op.from_f64_vec]: (a) => BigInt.asUintN(64, a),
  [Op.zero_extend_vec]: (a) => BigInt.asUintN(64, a),
  [Op.fcmp]: (a, b, _, type) => order(asFloat(a, type), asFloat(b, type)),
  [Canonical.boxedSingle]: (a) => (Number.isNaN(asFloat(a, Type.f32)) ? 0xffff_ffff_7fc0_0000n : a),
  [Canonical.double]: (a) => (Number.isNaN(asFloat(a, Type.f64)) ? 0x7ff8_0000_0000_0000n : a),
};

export const replayableOps = (): Op[] =>
  Object.keys(meanings)
    .map(Number)
    .filter((opcode) => opcode < OP_COUNT);

/** Those of the function being generated. */
export class DeferredWrites {
  /** Word 0 is unused, so that no list is at `NO_WRITES`. */
  private words = new Int32Array(256);
  private length = 1;
  /** Indexed by op: where its write is, if it is deferred, and where its list is, if it has sites. */
  private places = new Int32Array(0);
  private opLimit = 0;

  /** Call it before adding to the next function's. */
  reset(): void {
    if (this.length === 1) return;
    this.places.fill(0, 0, this.opLimit);
    this.length = 1;
    this.opLimit = 0;
  }

  get isEmpty(): boolean {
    return this.length === 1;
  }

  has(op: number): boolean {
    return this.listAt(op) !== NO_WRITES;
  }

  /** Describes an op, which means what `opcode` does. */
  addWrite(fn: IrFunction, op: number, opcode: Op | Canonical): void {
    const at = this.allocate(op, Write.words);
    const { words } = this;
    const a = fn.input(op, 0);
    const b = fn.input(op, fn.inputCount(op) - 1);
    const constant = fn.isConstant(a) ? a : b;
    words[at + Write.header] = makeHeader(opcode as Op, fn.type(op), 0, 0);
    words[at + Write.output] = fn.output(op, 0);
    words[at + Write.a] = fn.isConstant(a) ? CONSTANT : a;
    words[at + Write.b] = fn.isConstant(b) ? CONSTANT : b;
    words[at + Write.scale] = opcode === Op.shladd ? fn.constant(op, 0) : 0;
    words[at + Write.low] = fn.lows[constant];
    words[at + Write.high] = fn.highs[constant];
  }

  /** Gives an op's sites a list of writes that have been described. */
  addList(op: number, writes: readonly number[]): void {
    const at = this.allocate(op, 1 + writes.length);
    this.words[at] = writes.length;
    for (let index = 0; index < writes.length; index++) this.words[at + 1 + index] = at - this.places[writes[index]];
  }

  shareList(op: number, earlier: number): void {
    this.place(op, this.places[earlier]);
  }

  /** In words from where `emit` starts. */
  listAt(op: number): number {
    return op < this.opLimit ? this.places[op] : NO_WRITES;
  }

  emit(asm: CodeWriter): void {
    const bytes = new Uint8Array(this.words.buffer, 0, 4 * this.length);
    if (asm.position + bytes.length <= asm.bytes.length) asm.bytes.set(bytes, asm.position);
    asm.position += bytes.length;
  }

  private allocate(op: number, count: number): number {
    const at = this.length;
    this.length += count;
    if (this.length > this.words.length) this.words = grown(this.words, 2 * this.length);
    this.place(op, at);
    return at;
  }

  private place(op: number, at: number): void {
    if (op >= this.places.length) this.places = grown(this.places, 2 * op + 1);
    this.places[op] = at;
    this.opLimit = Math.max(this.opLimit, op + 1);
  }
}

/** Does the writes of the list at an offset in the code buffer, on a state whose residents have been stored. */
export function replay(code: CodeWriter, list: number, layout: StateLayout, cpu: Cpu): void {
  for (let index = 1; index <= code.read32(list); index++) {
    const write = list - 4 * code.read32(list + 4 * index);
    const field = (name: Write): number => code.read32(write + 4 * name);
    const input = (variable: number): bigint => {
      const constant = BigInt.asUintN(64, (BigInt(field(Write.high)) << 32n) | BigInt(field(Write.low) >>> 0));
      // A vector constant repeats its 64 bits.
      if (variable === CONSTANT) return (constant << 64n) | constant;
      const { type, offset } = layout.globals[variable];
      return cpu.bytes(offset, typeBytes[type]).reduceRight((high, byte) => (high << 8n) | BigInt(byte), 0n);
    };
    const header = field(Write.header);
    const type = typeOf(header);
    const exact = meanings[opOf(header)]?.(input(field(Write.a)), input(field(Write.b)), field(Write.scale), type);
    const value = BigInt.asUintN(8 * typeBytes[type], exact as bigint);
    const output = layout.globals[field(Write.output)];
    for (let byte = 0; byte < typeBytes[output.type]; byte += 4) {
      cpu.set32(output.offset + byte, Number(BigInt.asIntN(32, value >> BigInt(8 * byte))));
    }
  }
}
