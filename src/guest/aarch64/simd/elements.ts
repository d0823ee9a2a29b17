/** What the integer SIMD instructions are written in. A scalar instruction is the vector one, cut down to lane 0. */
import { Element, Type, type V64, type V128 } from "../../../ir/types.ts";
import type { VectorBuilder } from "../../../ir/vector-builder.ts";
import type { Context } from "../context.ts";
import type { Fields } from "../table.ts";

export type Lanes = V64 | V128;

/** A shift by an immediate has no field `size`. The leading one of `imm` stands for it. */
export const sizeOf = ({ size, imm }: Fields): Element => size ?? 28 - Math.clz32(imm);

/** In an instruction by element, the bit M belongs to the lane for halfwords and to the register for words. */
export const elementOf = ({ size, h, l, m, rm }: Fields): [register: number, lane: number] =>
  size === Element.e16 ? [rm, 4 * h + 2 * l + m] : [16 * m + rm, 2 * h + l];

/** An instruction's registers, seen as elements of one size. The field `s` marks a scalar, and `u` an unsigned one. */
export class Elements {
  readonly v: VectorBuilder;
  readonly bits: number;

  constructor(
    readonly t: Context,
    readonly fields: Fields,
    readonly size: Element = sizeOf(fields),
    private readonly is128: boolean = fields.q === 1 && !fields.s,
  ) {
    this.v = t.ir.vector;
    this.bits = 8 << size;
  }

  /** The same registers, whole, with elements of twice the size. */
  get wide(): Elements {
    return new Elements(this.t, this.fields, this.size + 1, true);
  }

  /** The half of a register that the narrow side of a widening or narrowing instruction uses. */
  get half(): number {
    return this.fields.s ? 0 : this.fields.q;
  }

  get isUnsigned(): boolean {
    return this.fields.u === 1;
  }

  get d(): Lanes {
    return this.read(this.fields.rd);
  }

  get n(): Lanes {
    return this.read(this.fields.rn);
  }

  get m(): Lanes {
    return this.cut(this.wholeM);
  }

  get wholeN(): V128 {
    return this.t.v(this.fields.rn);
  }

  /** An instruction by element sees that element in every lane. */
  get wholeM(): V128 {
    if (this.fields.h === undefined) return this.t.v(this.fields.rm);
    const [register, lane] = elementOf(this.fields);
    return this.v.dupLane(this.size, this.t.v(register), lane);
  }

  /** The most negative number, in every lane. */
  get signBits(): Lanes {
    return this.constant(1n << BigInt(this.bits - 1));
  }

  constant(value: number | bigint): Lanes {
    return this.v.dupi(this.is128 ? Type.v128 : Type.v64, this.size, value);
  }

  read(register: number): Lanes {
    return this.cut(this.t.v(register));
  }

  cut(whole: V128): Lanes {
    return this.is128 ? whole : this.v.low(whole);
  }

  write(value: Lanes, register = this.fields.rd): void {
    this.t.setV(register, this.padded(value));
  }

  /** Writes a narrowed result, which has zeros in its high half, to the half that the instruction names. */
  writeHalf(narrow: V128): void {
    const { t, v, size, fields } = this;
    t.setV(
      fields.rd,
      fields.s ? v.isolate(size, narrow) : fields.q ? v.zip(Element.e64, t.v(fields.rd), narrow, 0) : narrow,
    );
  }

  /** Sets QC if a lane in use has any bit of the mask. */
  saturatesWhere(mask: Lanes): void {
    this.t.noteSaturation(this.padded(mask));
  }

  /** Gives the clamped result, and sets QC if it is not the plain one. */
  saturated(clamped: Lanes, plain: Lanes): Lanes {
    this.saturatesWhere(this.v.xor(clamped, plain));
    return clamped;
  }

  /** With zeros in all that the instruction does not use. */
  private padded(value: Lanes): V128 {
    const isTrimmed = !this.fields.s || (!this.is128 && this.size === Element.e64);
    const used = isTrimmed ? value : this.v.isolate(this.size, value);
    return this.is128 ? (used as V128) : this.v.zeroExtend(used as V64);
  }
}
