/**
 * What is known of the bits of a 64-bit value, held as 32-bit halves. A 32-bit value counts as sign-extended.
 * Every operation works in place, so that nothing is allocated.
 */
export class Bits {
  /** The bits that are surely 1: also the smallest unsigned value possible. */
  oneLow = 0;
  oneHigh = 0;
  /** The bits that may be 1: also the largest. */
  mayLow = -1;
  mayHigh = -1;
  /** How many of the top bits are surely equal, from 1 to 64. */
  signs = 1;

  get isConstant(): boolean {
    return this.oneLow === this.mayLow && this.oneHigh === this.mayHigh;
  }

  /** Whether it is a constant that `oneLow` alone describes. */
  get isSmallConstant(): boolean {
    return this.signs > 32 && this.isConstant;
  }

  get mayBeNegative(): boolean {
    return this.mayHigh < 0;
  }

  get leadingZeros(): number {
    return leadingZeros(this.mayLow, this.mayHigh);
  }

  get trailingZeros(): number {
    return trailingZeros(this.mayLow, this.mayHigh);
  }

  /** n if this is the constant 2^n - 1, for n from 1 to 63; else 0. */
  get maskLength(): number {
    const length = 64 - this.leadingZeros;
    return length < 64 && trailingZeros(~this.oneLow, ~this.oneHigh) === length ? length : 0;
  }

  is(constant: number): boolean {
    return this.oneLow === constant && this.oneHigh === constant >> 31 && this.isConstant;
  }

  /** Whether extending its low bits would change nothing. */
  fits(length: number, signed: boolean): boolean {
    return signed ? this.signs > 64 - length : this.leadingZeros >= 64 - length;
  }

  /** Whether every bit that may be set here is surely set in the other. */
  isWithin(other: Bits): boolean {
    return ((this.mayLow & ~other.oneLow) | (this.mayHigh & ~other.oneHigh)) === 0;
  }

  overlaps(other: Bits): boolean {
    return ((this.mayLow & other.mayLow) | (this.mayHigh & other.mayHigh)) !== 0;
  }

  set(oneLow: number, oneHigh: number, mayLow: number, mayHigh: number, signs: number): this {
    this.oneLow = oneLow;
    this.oneHigh = oneHigh;
    this.mayLow = mayLow;
    this.mayHigh = mayHigh;
    this.signs = signs;
    return this;
  }

  setUnknown(): this {
    return this.set(0, 0, -1, -1, 1);
  }

  setConstant(low: number, high: number = low >> 31): this {
    const sign = high >> 31;
    return this.set(low, high, low, high, leadingZeros(low ^ sign, high ^ sign));
  }

  /** The constant that repeats the low 8, 16, 32 or 64 bits of high:low. */
  setRepeated(length: number, low: number, high: number): this {
    const word = length === 8 ? Math.imul(low & 0xff, 0x01010101) : length === 16 ? (low & 0xffff) | (low << 16) : low;
    return this.setConstant(word, length === 64 ? high : word);
  }

  /** Any number of this many bits, from 1 to 64. */
  setAny(length: number, signed: boolean): this {
    if (signed) return this.set(0, 0, -1, -1, 65 - length);
    const mask = (-1 >>> -length) | 0;
    return this.set(0, 0, length < 32 ? mask : -1, length > 32 ? mask : 0, Math.max(1, 64 - length));
  }

  copy(other: Bits): this {
    return this.set(other.oneLow, other.oneHigh, other.mayLow, other.mayHigh, other.signs);
  }

  not(): this {
    return this.set(~this.mayLow, ~this.mayHigh, ~this.oneLow, ~this.oneHigh, this.signs);
  }

  and(b: Bits): this {
    const { oneLow, oneHigh, mayLow, mayHigh } = this;
    return this.combined(b, oneLow & b.oneLow, oneHigh & b.oneHigh, mayLow & b.mayLow, mayHigh & b.mayHigh);
  }

  or(b: Bits): this {
    const { oneLow, oneHigh, mayLow, mayHigh } = this;
    return this.combined(b, oneLow | b.oneLow, oneHigh | b.oneHigh, mayLow | b.mayLow, mayHigh | b.mayHigh);
  }

  xor(b: Bits): this {
    const { oneLow, oneHigh, mayLow, mayHigh } = this;
    return this.combined(
      b,
      (oneLow & ~b.mayLow) | (b.oneLow & ~mayLow),
      (oneHigh & ~b.mayHigh) | (b.oneHigh & ~mayHigh),
      (mayLow | b.mayLow) & ~(oneLow & b.oneLow),
      (mayHigh | b.mayHigh) & ~(oneHigh & b.oneHigh),
    );
  }

  /** The value is this one or the other. */
  either(b: Bits): this {
    const { oneLow, oneHigh, mayLow, mayHigh } = this;
    return this.combined(b, oneLow & b.oneLow, oneHigh & b.oneHigh, mayLow | b.mayLow, mayHigh | b.mayHigh);
  }

  /** A bit of a sum is known where both inputs are, and the smallest and largest sums carry alike into it. */
  add(b: Bits, carry = 0): this {
    const leastLow = (this.oneLow + b.oneLow + carry) | 0;
    const leastHigh = (this.oneHigh + b.oneHigh + carryOut(this.oneLow, b.oneLow, leastLow)) | 0;
    const mostLow = (this.mayLow + b.mayLow + carry) | 0;
    const mostHigh = (this.mayHigh + b.mayHigh + carryOut(this.mayLow, b.mayLow, mostLow)) | 0;
    const openLow = (leastLow ^ mostLow) | (this.oneLow ^ this.mayLow) | (b.oneLow ^ b.mayLow);
    const openHigh = (leastHigh ^ mostHigh) | (this.oneHigh ^ this.mayHigh) | (b.oneHigh ^ b.mayHigh);
    const signs = Math.max(1, Math.min(this.signs, b.signs) - 1);
    return this.set(
      leastLow & ~openLow,
      leastHigh & ~openHigh,
      leastLow | openLow,
      leastHigh | openHigh,
      signs,
    ).settle();
  }

  /** Shift counts are from 0 to 63. */
  shiftLeft(count: number): this {
    if (count === 0) return this;
    const { oneLow, oneHigh, mayLow, mayHigh } = this;
    const signs = Math.max(1, this.signs - count);
    if (count >= 32) return this.set(0, oneLow << count, 0, mayLow << count, signs).settle();
    const one = funnel(oneLow, oneHigh, 32 - count);
    return this.set(oneLow << count, one, mayLow << count, funnel(mayLow, mayHigh, 32 - count), signs).settle();
  }

  /** Zeros that come in above an unknown sign end the run of equal bits, so only they count afterwards. */
  shiftRight(count: number): this {
    if (count === 0) return this;
    this.shiftSigned(count);
    const low = count > 32 ? -1 >>> count : -1;
    const high = count >= 32 ? 0 : -1 >>> count;
    return this.set(this.oneLow & low, this.oneHigh & high, this.mayLow & low, this.mayHigh & high, 1).settle();
  }

  shiftSigned(count: number): this {
    if (count === 0) return this;
    const { oneLow, oneHigh, mayLow, mayHigh } = this;
    const signs = Math.min(64, this.signs + count);
    if (count >= 32) return this.set(oneHigh >> count, oneHigh >> 31, mayHigh >> count, mayHigh >> 31, signs);
    const one = funnel(oneLow, oneHigh, count);
    return this.set(one, oneHigh >> count, funnel(mayLow, mayHigh, count), mayHigh >> count, signs);
  }

  extract(position: number, length: number, signed: boolean): this {
    this.shiftLeft(64 - position - length);
    return signed ? this.shiftSigned(64 - length) : this.shiftRight(64 - length);
  }

  /** Counts the known bits at the top as equal ones. */
  settle(): this {
    const known =
      this.oneHigh < 0 ? leadingZeros(~this.oneLow, ~this.oneHigh) : leadingZeros(this.mayLow, this.mayHigh);
    if (known > this.signs) this.signs = known;
    return this;
  }

  /** Where both inputs of a bitwise op repeat their sign, so does the result. */
  private combined(b: Bits, oneLow: number, oneHigh: number, mayLow: number, mayHigh: number): this {
    return this.set(oneLow, oneHigh, mayLow, mayHigh, Math.min(this.signs, b.signs)).settle();
  }
}

const leadingZeros = (low: number, high: number): number => (high !== 0 ? Math.clz32(high) : 32 + Math.clz32(low));

export function trailingZeros(low: number, high: number): number {
  if (low !== 0) return 31 - Math.clz32(low & -low);
  return high !== 0 ? 63 - Math.clz32(high & -high) : 64;
}

/** The 32 bits of high:low from a position between 1 and 31. */
const funnel = (low: number, high: number, position: number): number => (low >>> position) | (high << (32 - position));

const carryOut = (a: number, b: number, sum: number): number => ((a & b) | ((a | b) & ~sum)) >>> 31;
