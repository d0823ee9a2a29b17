/** Writes Wasm's binary format: its numbers and sections, and instructions with their immediates. */
import { grown } from "../../ir/function.ts";
import { Type } from "../../ir/types.ts";
import { NO_RESULT, sized, W } from "./opcodes.ts";

export class Writer {
  bytes = new Uint8Array(4096);
  length = 0;

  byte(value: number): this {
    if (this.length === this.bytes.length) this.bytes = grown(this.bytes);
    this.bytes[this.length++] = value;
    return this;
  }

  raw(bytes: Uint8Array | readonly number[]): this {
    while (this.length + bytes.length > this.bytes.length) this.bytes = grown(this.bytes);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  unsigned(value: number): this {
    let rest = value >>> 0;
    for (; rest > 0x7f; rest >>>= 7) this.byte(rest | 0x80);
    return this.byte(rest);
  }

  /** A 64-bit number in halves. */
  signed(low: number, high: number): this {
    for (; high !== low >> 31 || low < -64 || low > 63; high >>= 7) {
      this.byte(low | 0x80);
      low = (low >>> 7) | (high << 25);
    }
    return this.byte(low & 0x7f);
  }

  name(text: string): this {
    this.unsigned(text.length);
    for (let index = 0; index < text.length; index++) this.byte(text.charCodeAt(index));
    return this;
  }

  list<Item>(items: readonly Item[], write: (item: Item, index: number) => void): this {
    this.unsigned(items.length);
    items.forEach(write);
    return this;
  }

  /** A number below 2^27 in a fixed four bytes, so that `patch` can change it. It reads the same signed or unsigned. */
  padded(value: number): this {
    return this.word(0).patch(this.length - 4, value);
  }

  patch(at: number, value: number): this {
    for (let index = 0; index < 4; index++)
      this.bytes[at + index] = ((value >> (7 * index)) & 0x7f) | (index < 3 ? 0x80 : 0);
    return this;
  }

  /** Writes something after its size. */
  measured(write: () => void): this {
    const start = this.padded(0).length;
    write();
    return this.patch(start - 4, this.length - start);
  }

  /** A copy of what was written, which is then forgotten. */
  take(): Uint8Array<ArrayBuffer> {
    const written = this.bytes.slice(0, this.length);
    this.length = 0;
    return written;
  }

  op(instruction: W): this {
    return instruction > 0xff ? this.byte(instruction >> 8).unsigned(instruction & 0xff) : this.byte(instruction);
  }

  /** See `sized`. */
  typed(instruction: W, type: Type): this {
    return this.byte(sized(instruction, type));
  }

  /** An integer instruction whose second operand is a constant. */
  by(instruction: W, value: number): this {
    const isWide = instruction >= W.i64_clz || (instruction >= W.i64_eqz && instruction <= W.i64_ge_u);
    return (isWide ? this.i64(value) : this.i32(value)).byte(instruction);
  }

  wrap(): this {
    return this.byte(W.i32_wrap_i64);
  }

  /** An instruction whose immediate is a depth or a function. */
  indexed(instruction: W, index: number): this {
    return this.byte(instruction).unsigned(index);
  }

  get(local: number): this {
    return this.byte(W.local_get).unsigned(local);
  }

  set(local: number): this {
    return this.byte(W.local_set).unsigned(local);
  }

  tee(local: number): this {
    return this.byte(W.local_tee).unsigned(local);
  }

  i32(value: number): this {
    return this.byte(W.i32_const).signed(value | 0, value >> 31);
  }

  i64(low: number, high: number = low >> 31): this {
    return this.byte(W.i64_const).signed(low | 0, high | 0);
  }

  /** A constant of a scalar type. A float is given by its bits. */
  constant(type: Type, low: number, high: number = low >> 31): this {
    if (type === Type.i32) return this.i32(low);
    if (type === Type.i64) return this.i64(low, high);
    return type === Type.f32 ? this.byte(W.f32_const).word(low) : this.byte(W.f64_const).word(low).word(high);
  }

  /** A vector constant, from its four words. */
  v128(words: readonly number[]): this {
    return this.op(W.v128_const).word(words[0]).word(words[1]).word(words[2]).word(words[3]);
  }

  /** An instruction whose immediate is a lane. */
  lane(instruction: W, lane: number): this {
    return this.op(instruction).byte(lane);
  }

  shuffle(picks: readonly number[]): this {
    return this.op(W.i8x16_shuffle).raw(picks);
  }

  /** A load or a store. Claiming no alignment costs nothing on the hosts that matter. */
  memory(instruction: W, offset: number): this {
    return this.op(instruction).byte(0).unsigned(offset);
  }

  /** Opens a `block`, a `loop` or an `if`. */
  open(instruction: W, result: number = NO_RESULT): this {
    return this.byte(instruction).byte(result);
  }

  end(): this {
    return this.byte(W.end);
  }

  private word(value: number): this {
    for (let shift = 0; shift < 32; shift += 8) this.byte(value >> shift);
    return this;
  }
}
