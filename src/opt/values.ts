/**
 * Which value each variable holds, as the simplifier walks forward. Copies share one `ValueInfo`.
 *
 * Nothing is ever cleared. Each variable remembers when it got its value, and to forget
 * all variables of a kind is to note the time and move the clock on.
 */
import { grown, type IrFunction, NOP } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import { isInteger, Kind, type Type, typeBytes } from "../ir/types.ts";
import { Bits } from "./bits.ts";

export const NONE = -1;

export const KIND_COUNT = Object.keys(Kind).length / 2;

export class ValueInfo extends Bits {
  /** The op that made it, or `nop` if that is unknown. */
  opcode = Op.nop;
  op = NOP;
  /** How many ops came before that one. */
  position = 0;
  /** That op's inputs, as far as it has them. */
  a: ValueInfo = this;
  b: ValueInfo = this;
  c: ValueInfo = this;
  d: ValueInfo = this;
  /** The two cheapest variables that hold it. Either may have been overwritten since. */
  best = NONE;
  runnerUp = NONE;
}

/** How cheap a variable is to read. Pinned globals count down from `pinned`, since only the first few may fit. */
enum Rank {
  temporary,
  local,
  global,
  /** It has to be loaded into a register first. */
  largeConstant,
  pinned = 250,
  fixed,
  smallConstant,
}

/** Values are reused from one function to the next, up to this many. */
const POOL_LIMIT = 1 << 14;

export class Values {
  private fn!: IrFunction;
  private pool: ValueInfo[] = [];
  private poolUsed = 0;
  private now = 0;

  // Indexed by variable.
  private held: (ValueInfo | undefined)[] = [];
  /** What it held before its latest write. */
  private heldBefore: (ValueInfo | undefined)[] = [];
  private since = new Int32Array(0);
  /** The op that last wrote it, for as long as nothing has read it. */
  private unreadWriter = new Int32Array(0);
  private globalRanks = new Uint8Array(0);

  // Indexed by kind.
  private readonly forgottenAt = new Int32Array(KIND_COUNT);
  private readonly observedAt = new Int32Array(KIND_COUNT);

  start(fn: IrFunction): void {
    this.fn = fn;
    this.poolUsed = 0;
    this.now = 1;
    if (this.pool.length > POOL_LIMIT) {
      this.pool = [];
      this.held = [];
      this.heldBefore = [];
    }
    this.reserve();
    this.since.fill(0, 0, fn.variableCount);
    this.forgottenAt.fill(0);
    this.observedAt.fill(0);

    const { pinned } = fn.layout;
    if (this.globalRanks.length < fn.globalCount) this.globalRanks = new Uint8Array(fn.globalCount);
    this.globalRanks.fill(Rank.global, 0, fn.globalCount);
    for (let index = 0; index < pinned.length; index++) {
      this.globalRanks[pinned[index]] = Math.max(Rank.largeConstant + 1, Rank.pinned - index);
    }
  }

  newValue(): ValueInfo {
    if (this.poolUsed === this.pool.length) this.pool.push(new ValueInfo());
    const value = this.pool[this.poolUsed++];
    value.opcode = Op.nop;
    value.op = NOP;
    value.best = value.runnerUp = NONE;
    return value;
  }

  newConstant(type: Type, low: number, high: number = low >> 31): number {
    return this.adopt(this.fn.newConstant(type, low, high));
  }

  newTemporary(type: Type): number {
    return this.adopt(this.fn.newVariable(type, Kind.temporary));
  }

  private adopt(variable: number): number {
    this.reserve();
    this.since[variable] = 0;
    return variable;
  }

  /** The value in a variable. If nothing is known of it, it gets a new one. */
  of(variable: number): ValueInfo {
    const { fn } = this;
    if (this.since[variable] > this.forgottenAt[fn.kinds[variable]]) return this.held[variable] as ValueInfo;
    const value = this.newValue();
    if (fn.isConstant(variable)) value.setConstant(fn.lows[variable], fn.highs[variable]);
    else value.setAny(widthOf(fn.types[variable]), true);
    this.write(variable, value, NOP);
    return value;
  }

  known(variable: number): ValueInfo | undefined {
    return this.since[variable] > this.forgottenAt[this.fn.kinds[variable]] ? this.held[variable] : undefined;
  }

  write(variable: number, value: ValueInfo, op: number): void {
    this.heldBefore[variable] = this.known(variable);
    this.held[variable] = value;
    this.since[variable] = this.now;
    this.unreadWriter[variable] = op;
    if (value.best === NONE) value.best = variable;
    else this.addHolder(value, variable);
  }

  read(variable: number): void {
    this.unreadWriter[variable] = NOP;
  }

  /** The cheapest variable that holds a value now, or `NONE`. */
  holderOf(value: ValueInfo): number {
    if (!this.holds(value.best, value)) {
      value.best = this.holds(value.runnerUp, value) ? value.runnerUp : NONE;
      value.runnerUp = NONE;
    }
    return value.best;
  }

  holds(variable: number, value: ValueInfo): boolean {
    return variable !== NONE && this.known(variable) === value;
  }

  rank(variable: number): number {
    const { fn } = this;
    switch (fn.kinds[variable]) {
      case Kind.global:
        return this.globalRanks[variable];
      case Kind.temporary:
        return Rank.temporary;
      case Kind.local:
        return Rank.local;
      case Kind.fixed:
        return Rank.fixed;
      default:
        return isInteger(fn.types[variable]) && fn.isSmallConstant(variable) ? Rank.smallConstant : Rank.largeConstant;
    }
  }

  /** The variable to read in place of one that is no constant: a constant, a cheaper or older copy, or itself. */
  replacementFor(variable: number, value: ValueInfo): number {
    if (value.isConstant && isInteger(this.fn.types[variable])) {
      const isCheaper = value.isSmallConstant || this.rank(variable) < Rank.largeConstant;
      return isCheaper ? this.newConstant(this.fn.types[variable], value.oneLow, value.oneHigh) : variable;
    }
    if (value.best !== variable) this.addHolder(value, variable);
    return value.best;
  }

  /** The op that gave a variable its value, if nothing can have seen that value yet; else `NOP`. */
  unseenWriter(variable: number): number {
    return this.since[variable] > this.observedAt[this.fn.kinds[variable]] ? this.unreadWriter[variable] : NOP;
  }

  valueBefore(variable: number): ValueInfo | undefined {
    return this.heldBefore[variable];
  }

  /** Deletes a variable's `unseenWriter`, so that it holds its earlier value again. */
  retract(variable: number): void {
    this.fn.erase(this.unreadWriter[variable]);
    const earlier = this.heldBefore[variable];
    if (earlier === undefined) this.since[variable] = 0;
    else this.write(variable, earlier, NOP);
  }

  /** Every variable of this kind may be read from outside here. */
  observe(kind: Kind): void {
    this.observedAt[kind] = this.now++;
  }

  forget(kind: Kind): void {
    this.forgottenAt[kind] = this.observedAt[kind] = this.now++;
  }

  /** Among equals the older wins, so that copies fall out of use. */
  private addHolder(value: ValueInfo, variable: number): void {
    const best = this.holderOf(value);
    if (best === variable) return;
    if (best === NONE || this.rank(variable) > this.rank(best)) {
      value.best = variable;
      value.runnerUp = best;
    } else if (!this.holds(value.runnerUp, value) || this.rank(variable) > this.rank(value.runnerUp)) {
      value.runnerUp = variable;
    }
  }

  private reserve(): void {
    const capacity = this.fn.types.length;
    if (this.since.length < capacity) {
      this.since = grown(this.since, capacity);
      this.unreadWriter = grown(this.unreadWriter, capacity);
    }
    while (this.held.length < this.fn.variableCount) {
      this.held.push(undefined);
      this.heldBefore.push(undefined);
    }
  }
}

/** Vectors count as 64 bits: a vector constant repeats that many. */
export const widthOf = (type: Type): number => (typeBytes[type] === 4 ? 32 : 64);
