/**
 * The reference evaluator. It is slow and plain, and shares no code with the optimiser, the expanders or the back
 * ends, so that tests can hold all of them against it.
 */
import { elementOf, type IrFunction, inputCountOf, opOf, outputCountOf, typeOf } from "../function.ts";
import type { Helper, State } from "../helper.ts";
import { Op, signatureOf } from "../ops.ts";
import { type FloatType, formatOf, softFloat, softFloatElements, softVector, withStatus } from "../softfloat/index.ts";
import { ENV, Header } from "../state.ts";
import { accessBytes, Cond, isVector, Kind, MemOp, type Type, typeBytes } from "../types.ts";
import { cryptoMeanings } from "./crypto.ts";
import { atomicMeanings, holds, integerMeanings, join, reverseBytes, signed, unsigned } from "./integer.ts";
import { laneMeanings } from "./lanes.ts";
import { elementMeanings, fromElements } from "./vector.ts";

/** Little-endian memory. What it throws comes out of `evaluate`. */
export interface ByteMemory {
  load(address: bigint, bytes: number): bigint;
  store(address: bigint, bytes: number, value: bigint): void;
}

/** All that a function can reach outside itself. */
export interface Surroundings {
  readonly state: State;
  /** It holds the state too. */
  readonly host: ByteMemory;
  guest(memidx: number): ByteMemory;
  linked(from: IrFunction, slot: number): IrFunction | undefined;
  lookUp(target: bigint): IrFunction | undefined;
  /** The code of a helper that is not written in JavaScript. */
  bodyOf(helper: Helper): IrFunction;
}

export class Interruption extends Error {}

export class MisalignedAccess extends Error {
  constructor(
    readonly address: bigint,
    readonly isWrite: boolean,
  ) {
    super(`misaligned access to 0x${address.toString(16)}`);
  }
}

/** Runs a function and those that it jumps to. Gives the value of `exit_tb`, or undefined after a failed look-up. */
export function evaluate(fn: IrFunction, world: Surroundings): bigint | undefined {
  let next: Successor = fn;
  while (typeof next === "object") next = new Evaluation(next, world).run();
  return next;
}

type Successor = IrFunction | bigint | undefined;

/** The bytes that each narrow host access moves, negative where a load extends the sign. */
// biome-ignore format: loads, then stores
const narrowAccesses: Partial<Record<Op, number>> = {
  [Op.ld8u]: 1, [Op.ld16u]: 2, [Op.ld32u]: 4, [Op.ld8s]: -1, [Op.ld16s]: -2, [Op.ld32s]: -4,
  [Op.st8]: 1, [Op.st16]: 2, [Op.st32]: 4,
};

const bitsOf = (type: Type): number => 8 * typeBytes[type];

class Evaluation {
  /** Locals and temporaries. Globals stay in the state. */
  private readonly values = new Map<number, bigint>();

  constructor(
    private readonly fn: IrFunction,
    private readonly world: Surroundings,
  ) {}

  run(): Successor {
    const { fn, world } = this;
    const ops = [...fn.order.subarray(0, fn.opCount)];
    const indexOf = (label: number): number => {
      const index = ops.findIndex((op) => fn.opcode(op) === Op.set_label && fn.constant(op, 0) === label);
      if (index < 0) throw new Error(`label ${label} is never set`);
      return index - 1;
    };

    for (let index = 0; index < ops.length; index++) {
      const op = ops[index];
      const header = fn.header(op);
      const inputs = Array.from({ length: inputCountOf(header) }, (_, n) => this.read(fn.input(op, n)));
      const constants = signatureOf(opOf(header)).constants.map((_, n) => fn.constant(op, n));
      const [a, b, c, d] = inputs;

      switch (opOf(header)) {
        case Op.set_label:
          for (const variable of this.values.keys()) {
            if (fn.kinds[variable] === Kind.temporary) this.values.delete(variable);
          }
          break;
        case Op.br:
          index = indexOf(constants[0]);
          break;
        case Op.brcond:
          if (holds(constants[0], a, b, bitsOf(typeOf(header)))) index = indexOf(constants[1]);
          break;
        case Op.brcond2:
          if (holds(constants[0], join(a, b, 32), join(c, d, 32), 64)) index = indexOf(constants[1]);
          break;
        case Op.br_case:
          if (holds(Cond.eq, a, BigInt(constants[0] >>> 0), 32)) index = indexOf(constants[1]);
          break;
        case Op.exit_tb:
          return a;
        case Op.goto_tb: {
          const linked = world.linked(fn, constants[0]);
          if (linked) return linked;
          break;
        }
        case Op.call_tb:
          return world.linked(fn, constants[0]) ?? b;
        case Op.lookup_and_goto_ptr:
        case Op.lookup_in_mode:
        case Op.lookup_and_return:
          return this.lookUp(a);
        case Op.lookup_and_call:
          return this.lookUp(b);
        case Op.discard:
          this.values.delete(fn.output(op, 0));
          break;
        default: {
          const results = [this.compute(op, inputs, constants) ?? []].flat();
          for (let n = 0; n < outputCountOf(header); n++) this.write(fn.output(op, n), results[n]);
        }
      }
    }
    return 0n;
  }

  private read(variable: number): bigint {
    const { fn, world } = this;
    const type = fn.types[variable];
    if (variable === ENV) return BigInt(world.state.env);
    if (variable < fn.globalCount) return world.host.load(this.addressOf(variable), typeBytes[type]);
    if (fn.isConstant(variable)) {
      return unsigned(bitsOf(type), join(BigInt(fn.lows[variable]), BigInt(fn.highs[variable]), 32));
    }
    const value = this.values.get(variable);
    if (value === undefined) throw new Error(`${Kind[fn.kinds[variable]]} ${variable} is read but has no value`);
    return value;
  }

  private write(variable: number, result: bigint): void {
    const { fn, world } = this;
    const type = fn.types[variable];
    const value = unsigned(bitsOf(type), result);
    if (fn.kinds[variable] === Kind.global) world.host.store(this.addressOf(variable), typeBytes[type], value);
    else if (variable < fn.globalCount || fn.isConstant(variable)) throw new Error(`variable ${variable} is read-only`);
    else this.values.set(variable, value);
  }

  private addressOf(global: number): bigint {
    return BigInt(this.world.state.env + this.fn.lows[global]);
  }

  private lookUp(target: bigint): Successor {
    this.world.state.set64(Header.pc, target);
    return this.world.lookUp(target);
  }

  /** Carries out an op that goes on to the next one, and gives its results. */
  private compute(op: number, inputs: bigint[], constants: number[]): bigint | bigint[] | undefined {
    const { fn } = this;
    const { state, host } = this.world;
    const header = fn.header(op);
    const opcode = opOf(header);
    const bits = bitsOf(typeOf(header));
    const elementBits = opcode === Op.dup2_vec ? 64 : 8 << elementOf(header);
    const [a, b] = inputs;
    const hostAddress = (base: bigint): bigint => unsigned(bitsOf(fn.pointerType), base + BigInt(constants[0]));

    const integer = integerMeanings[opcode];
    if (integer) return integer(inputs, bits, constants);

    const element = elementMeanings[opcode];
    if (element) {
      return fromElements(bits, elementBits, (position) => {
        const parts = inputs.map((input, n) =>
          isVector(fn.types[fn.input(op, n)]) ? unsigned(elementBits, input >> position) : input,
        );
        return element(parts, elementBits, constants) as bigint;
      });
    }

    const whole = laneMeanings[opcode] ?? cryptoMeanings[opcode];
    if (whole) return whole(inputs, { bits, size: elementBits, constants });

    const float = softFloat[opcode];
    if (float) {
      const format = formatOf(typeOf(header) as FloatType);
      return withStatus(state, constants[0], (status) => float(format, status, ...inputs));
    }

    if (softFloatElements[opcode]) {
      return withStatus(state, constants[0], (status) => softVector(opcode, bits, elementOf(header), status, inputs));
    }

    if (opcode === Op.atomic_cmpxchg_vec) {
      const memop = MemOp.u128 | MemOp.aligned;
      const old = this.loadGuest(a, memop, constants[0]);
      this.storeGuest(a, memop, constants[0], old === b ? inputs[2] : old);
      return old;
    }

    const atomic = atomicMeanings[opcode];
    if (atomic) {
      const memop = constants[0] | MemOp.aligned;
      const accessBits = 8 * accessBytes(memop);
      const old = this.loadGuest(a, memop, constants[1]);
      const operands = [old, ...inputs.slice(1)].map((operand) => unsigned(accessBits, operand));
      this.storeGuest(a, memop, constants[1], atomic(operands, accessBits, []) as bigint);
      return old;
    }

    const narrow = narrowAccesses[opcode];
    if (narrow && inputs.length === 2) return void host.store(hostAddress(b), narrow, unsigned(8 * narrow, a));
    if (narrow) {
      const value = host.load(hostAddress(a), Math.abs(narrow));
      return narrow < 0 ? signed(-8 * narrow, value) : value;
    }

    switch (opcode) {
      case Op.ld:
        return host.load(hostAddress(a), bits / 8);
      case Op.st:
        return void host.store(hostAddress(b), bits / 8, a);
      case Op.dupm_vec:
        return fromElements(bits, elementBits, () => host.load(hostAddress(a), elementBits / 8));
      case Op.qemu_ld:
        return this.loadGuest(unsigned(64, a + BigInt(constants[2])), constants[0], constants[1]);
      case Op.qemu_st:
      case Op.qemu_st8:
        return void this.storeGuest(unsigned(64, b + BigInt(constants[2])), constants[0], constants[1], a);
      case Op.call:
        return this.call(fn.helperOf(op), inputs);
      case Op.get_fflags:
        return BigInt(state.get32(Header.floatFlags));
      case Op.set_fflags:
        return void state.set32(Header.floatFlags, Number(a & 31n));
      case Op.get_fdenormal:
        return BigInt(state.get32(Header.inputDenormal));
      case Op.set_fdenormal:
        return void state.set32(Header.inputDenormal, Number(a & 1n));
      case Op.set_rounding:
        return void state.set32(Header.rounding, Number(a & 3n));
      case Op.insn_start:
        state.set32(Header.pc, constants[0]);
        state.set32(Header.pc + 4, constants[1]);
        return void state.set32(Header.unfinished, constants[3]);
      case Op.poll:
        if (state.get32(Header.running) === 0) throw new Interruption();
        return;
      // One CPU by itself cannot tell these from nothing.
      case Op.nop:
      case Op.mb:
      case Op.frequency:
      case Op.count:
        return;
      default:
        throw new Error(`${Op[opcode]} has no meaning`);
    }
  }

  private loadGuest(address: bigint, memop: MemOp, memidx: number): bigint {
    const bytes = accessBytes(memop);
    if (memop & MemOp.aligned && address % BigInt(bytes)) throw new MisalignedAccess(address, false);
    const stored = this.world.guest(memidx).load(address, bytes);
    const value = memop & MemOp.bigEndian ? reverseBytes(stored, bytes) : stored;
    return memop & MemOp.signed ? signed(8 * bytes, value) : value;
  }

  private storeGuest(address: bigint, memop: MemOp, memidx: number, value: bigint): void {
    const bytes = accessBytes(memop);
    if (memop & MemOp.aligned && address % BigInt(bytes)) throw new MisalignedAccess(address, true);
    const stored = memop & MemOp.bigEndian ? reverseBytes(value, bytes) : unsigned(8 * bytes, value);
    this.world.guest(memidx).store(address, bytes, stored);
  }

  private call(helper: Helper, values: bigint[]): bigint | undefined {
    const { state } = this.world;
    for (const [index, value] of values.entries()) state.set64(Header.arguments + 8 * index, value);
    if (helper.target.kind !== "js") return evaluate(this.world.bodyOf(helper), this.world);
    helper.target.run(state);
    return state.get64(Header.result);
  }
}
