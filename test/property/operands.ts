/** Chooses the operands of a random function, and sees to it that what it computes is observed. */
import type { Builder } from "../../src/ir/builder.ts";
import { type I32, isVector, Kind, type Pointer, Type, typeBytes, type Variable } from "../../src/ir/types.ts";
import type { Random } from "./random.ts";
import { globals, readOnly, SCRATCH_BYTES, scratch } from "./state.ts";

/** Loads and stores use this much of the scratch memory. Observed values go above it. */
const WORK_BYTES = 256;

export function constantOf(ir: Builder, type: Type, bits: bigint): Variable {
  return ir.fn.newConstant(type, Number(BigInt.asIntN(32, bits)), Number(BigInt.asIntN(32, bits >> 32n)));
}

export class Operands {
  private temporaries: Variable[] = [];
  private readonly unread = new Set<Variable>();
  private readonly locals = new Map<string, Variable>();
  private readonly initialValues = new Map<Variable, Variable>();
  /** The latest result of each type. Reading it makes the chains that an optimiser looks for. */
  private latest: (Variable | undefined)[] = [];
  private observed = WORK_BYTES;
  private readonly globalCount: number;
  private readonly localCount: number;
  private readonly constantChance: number;

  constructor(
    private readonly ir: Builder,
    public random: Random,
  ) {
    this.globalCount = random.pick([1, 2, 4, 20]);
    this.localCount = random.pick([1, 3, 24]);
    this.constantChance = random.pick([5, 25, 45]);
  }

  input(type: Type): Variable {
    const { random } = this;
    if (!isVector(type) && random.percent(this.constantChance)) return this.constant(type);
    if (type === Type.i64 && random.percent(4)) return readOnly;
    const variable = (random.percent(45) ? this.latest[type] : undefined) ?? this.existing(type);
    this.unread.delete(variable);
    return variable;
  }

  constant(type: Type): Variable {
    return constantOf(this.ir, type, this.random.value(type));
  }

  /** Call this after choosing the inputs. `other` is the op's other output. */
  output(type: Type, inputs: readonly Variable[], other?: Variable): Variable {
    const { ir, random } = this;
    const writable = inputs.filter(
      (input) => ir.typeOf(input) === type && this.isOurs(input) && ir.fn.kinds[input] !== Kind.constant,
    );
    let variable: Variable | undefined;
    if (writable.length > 0 && random.percent(25)) variable = random.pick(writable);
    else if (random.percent(45)) variable = this.existing(type);
    if (variable === undefined || variable === other) {
      variable = ir.temp(type);
      this.temporaries.push(variable);
    }
    this.unread.add(variable);
    this.latest[type] = variable;
    return variable;
  }

  /** A pointer a little way into the scratch memory. */
  pointer(): Pointer {
    const { ir } = this;
    return ir.add(ir.addi(ir.env, scratch), ir.toPointer(ir.andi(this.input(Type.i32) as I32, 63)));
  }

  /** A base and an offset that together point into the scratch memory. */
  hostAddress(): [Pointer, number] {
    const { ir, random } = this;
    const offset = random.percent(70) ? 8 * random.below(8) : random.below(WORK_BYTES - 96);
    if (random.percent(50)) return [ir.env, scratch + offset];
    const far = random.pick([0, 0, 128, -129, 0x7fff_0000, -0x7fff_0000]);
    return [ir.subi(this.pointer(), far), far + offset];
  }

  counter(initial: number): I32 {
    const counter = this.ir.local(Type.i32);
    this.initialValues.set(counter, this.ir.i32(initial));
    return counter;
  }

  /** Makes more live values of one type than there are registers. */
  burst(lastType: Type): void {
    const { ir, random } = this;
    const type: Type = random.below(lastType + 1);
    for (let count = 8 + random.below(24); count > 0; count--) {
      const value = ir.ld(type, ir.env, scratch + 4 * count);
      this.temporaries.push(value);
      this.unread.add(value);
    }
  }

  /** A discarded variable holds anything at all, so it is written again at once. */
  discard(): void {
    const type = this.random.pick([Type.i32, Type.i64]);
    const value = this.ir.copy(this.input(type));
    const variable = this.existing(type);
    this.ir.discard(variable);
    this.ir.mov(variable, value);
  }

  endBlock(): void {
    for (const temporary of this.temporaries) {
      if (this.random.percent(this.unread.has(temporary) ? 90 : 20)) this.observe(temporary);
    }
    this.temporaries = [];
    this.latest = [];
  }

  observeLocals(): void {
    for (const local of this.locals.values()) if (this.random.percent(70)) this.observe(local);
  }

  /** Only now is it known which locals exist, so their first values are emitted last and moved to the front. */
  initialiseLocals(): void {
    const { fn } = this.ir;
    const body = fn.order.slice(0, fn.opCount);
    fn.opCount = 0;
    for (const [local, value] of this.initialValues) this.ir.mov(local, value);
    for (const op of body) fn.append(op);
  }

  private isOurs(variable: Variable): boolean {
    if (this.ir.fn.kinds[variable] === Kind.temporary) return this.temporaries.includes(variable);
    return variable !== readOnly && variable !== this.ir.env;
  }

  private observe(variable: Variable): void {
    const bytes = typeBytes[this.ir.typeOf(variable)];
    if (this.observed + bytes > SCRATCH_BYTES) this.observed = WORK_BYTES;
    this.ir.st(variable, this.ir.env, scratch + this.observed);
    this.observed += bytes;
  }

  private existing(type: Type): Variable {
    const { ir, random } = this;
    const temporaries = this.temporaries.filter((temporary) => ir.typeOf(temporary) === type);
    if (temporaries.length > 0 && random.percent(40)) return random.pick(temporaries);
    const global = random.pick(globals[type].slice(0, this.globalCount));
    if (random.percent(65)) return global;

    const name = `${type}.${random.below(this.localCount)}`;
    if (!this.locals.has(name)) {
      const local = ir.local(type);
      this.locals.set(name, local);
      this.initialValues.set(local, isVector(type) || random.percent(70) ? global : this.constant(type));
    }
    return this.locals.get(name) as Variable;
  }
}
