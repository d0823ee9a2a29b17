/**
 * The second step of deferral walks backward, and chooses the writes to defer. A poor choice only costs time, since the
 * third step does a write after all wherever its value is needed. It also drops the ops that earlier passes left unread.
 */
import { labelOf } from "../../../../codegen/uses.ts";
import { type IrFunction, inputCountOf, NOP, opOf, outputCountOf } from "../../../../ir/function.ts";
import { Effect, Op, opEffects } from "../../../../ir/ops.ts";
import { Kind, Type } from "../../../../ir/types.ts";
import { isAddressMode } from "../address-modes.ts";
import { type Flow, Likely } from "./flow.ts";
import { ignoresSome, isExtension, mayKeepHostNan, needsGlobals, Role, readsOnlyState, roles } from "./ops.ts";

const ALL = -1;

/** What the ops from some point on do with each global before they overwrite it. */
class Needs {
  // These follow only the likely paths.
  whole = ALL;
  /** Read in a way that an extension, or the choice of a NaN, makes no difference to. */
  inPart = 0;
  address = 0;
  /** Those that stay past at least one branch, and two, and three. Each is a place where a write may have to be repeated. */
  pastOne = 0;
  pastTwo = 0;
  pastThree = 0;
  /** This one is exact: whether anything at all may see the value. */
  seen = ALL;

  set(whole: number, seen: number): this {
    this.whole = whole;
    this.seen = seen;
    this.inPart = this.address = this.pastOne = this.pastTwo = this.pastThree = 0;
    return this;
  }

  add(other: Needs): this {
    this.whole |= other.whole;
    this.inPart |= other.inPart;
    this.address |= other.address;
    this.pastOne |= other.pastOne;
    this.pastTwo |= other.pastTwo;
    this.pastThree |= other.pastThree;
    return this;
  }

  passBranch(): void {
    this.whole |= this.pastThree;
    this.pastThree = this.pastTwo;
    this.pastTwo = this.pastOne;
    this.pastOne = ALL;
  }

  remove(bit: number): void {
    this.whole &= ~bit;
    this.inPart &= ~bit;
    this.address &= ~bit;
    this.pastOne &= ~bit;
    this.pastTwo &= ~bit;
    this.pastThree &= ~bit;
    this.seen &= ~bit;
  }
}

export enum Choice {
  none,
  write,
  /** The op stays, and its check for a NaN is deferred. */
  nanCheck,
}

export class Chooser {
  // Indexed by position.
  /** A `Choice` of what to defer. */
  choices = new Uint8Array(0);
  /** The globals whose values may be seen after the op. For a branch, that is if it is not taken. */
  seenAfter = new Int32Array(0);

  private fn!: IrFunction;
  private readonly needs = new Needs();
  private readonly atLabels: Needs[] = [];
  /** Indexed by variable. */
  private isLive = new Uint8Array(0);
  private liveTemporaries = 0;

  constructor(private readonly flow: Flow) {}

  choose(fn: IrFunction): void {
    this.prepare(fn);
    const { order, kinds } = fn;
    const { needs, isLive, seenAfter } = this;
    for (let position = fn.opCount - 1; position >= 0; position--) {
      const op = order[position];
      const header = fn.header(op);
      if (header === Op.insn_start || header === Op.frequency || header === Op.nop) continue;
      const opcode = opOf(header);
      const effects = opEffects[opcode];
      seenAfter[position] = needs.seen;
      if (effects & (Effect.branches | Effect.joins)) {
        if (!(effects & Effect.readsGlobals)) this.passControl(position, op, effects);
      } else if (roles[opcode] === Role.arithmetic) {
        const output = fn.operand(op, 0);
        const isWanted = kinds[output] !== Kind.global || !(this.flow.bits[output] & ~needs.whole);
        if (!isWanted && mayKeepHostNan(fn, op)) this.choices[position] = Choice.nanCheck;
      } else if (!(effects & (Effect.kept | Effect.mayTrap)) && outputCountOf(header) === 1 && opcode !== Op.call) {
        const output = fn.operand(op, 0);
        if (kinds[output] === Kind.temporary && !isLive[output]) {
          order[position] = NOP;
          continue;
        }
        if (kinds[output] === Kind.global && roles[opcode] >= Role.plain) this.consider(position, op, output);
      }
      this.passOperands(op, header, true);
    }
  }

  /** The globals whose values may be seen after a label. */
  seenAt(label: number): number {
    return this.atLabels[label].seen;
  }

  private prepare(fn: IrFunction): void {
    this.fn = fn;
    if (this.isLive.length < fn.variableCount) this.isLive = new Uint8Array(fn.types.length);
    if (this.choices.length < fn.opCount) {
      this.choices = new Uint8Array(fn.order.length);
      this.seenAfter = new Int32Array(fn.order.length);
    }
    while (this.atLabels.length < fn.labelCount) this.atLabels.push(new Needs());
    this.isLive.fill(0, 0, fn.variableCount);
    this.choices.fill(0, 0, fn.opCount);
    this.needs.set(ALL, ALL);
    this.liveTemporaries = 0;
  }

  private consider(position: number, op: number, output: number): void {
    const { fn, needs } = this;
    const bit = this.flow.bits[output];
    if (bit === 0 || needs.whole & bit || fn.type(op) === Type.v256) return;
    const role: Role = roles[fn.opcode(op)];
    if (needs.address & bit && !isAddressMode(fn, op)) return;
    const isInPlace = isExtension(role) && (fn.input(op, 0) === output || this.writeInPlace(position, op));
    if (isInPlace || (!(needs.inPart & bit) && readsOnlyState(fn, op))) this.choices[position] = Choice.write;
  }

  /** Makes `t = ...; g = extend t` into `g = ...; g = extend g`, if nothing else reads t. */
  private writeInPlace(position: number, extension: number): boolean {
    const { fn } = this;
    const temporary = fn.input(extension, 0);
    const producer = position > 0 ? fn.order[position - 1] : NOP;
    if (fn.kinds[temporary] !== Kind.temporary || this.isLive[temporary] || fn.opcode(producer) === Op.call)
      return false;
    if (fn.outputCount(producer) !== 1 || fn.output(producer, 0) !== temporary) return false;
    fn.setOutput(producer, 0, fn.output(extension, 0));
    fn.setInput(extension, 0, fn.output(extension, 0));
    return true;
  }

  private passOperands(op: number, header: number, tracksTemporaries: boolean): void {
    const { fn, needs, isLive } = this;
    const { kinds } = fn;
    const { bits, inPlace } = this.flow;
    const opcode = opOf(header);
    const outputs = outputCountOf(header);
    for (let index = 0, end = outputs + inputCountOf(header); index < end; index++) {
      const variable = fn.operand(op, index);
      if (kinds[variable] === Kind.global) {
        const bit = bits[variable];
        if (bit === 0) continue;
        if (index < outputs) needs.remove(bit);
        else if (index === 1 && roles[opcode] === Role.access) needs.address |= bit;
        else if (inPlace & bit && ignoresSome(fn, op, index - outputs)) needs.inPart |= bit;
        else needs.whole |= bit;
        if (index >= outputs) needs.seen |= bit;
      } else if (kinds[variable] === Kind.temporary && tracksTemporaries) {
        const isRead = index < outputs ? 0 : 1;
        this.liveTemporaries += isRead - isLive[variable];
        isLive[variable] = isRead;
      }
    }
    const effects = opEffects[opcode];
    if (effects & Effect.readsGlobals) needs.seen = ALL;
    if (needsGlobals(opcode, effects)) needs.set(ALL, ALL);
  }

  private passControl(position: number, op: number, effects: Effect): void {
    const { needs, flow } = this;
    const label = labelOf(this.fn, op);
    if (effects & Effect.joins) {
      if (flow.isLoopHead[label]) needs.whole = ALL;
      this.atLabels[label].set(0, needs.seen).add(needs);
      return;
    }
    const isForward = flow.positions[label] > position;
    const seen = (effects & Effect.ends ? 0 : needs.seen) | (isForward ? this.seenAt(label) : ALL);
    // A label will follow the second copy, and no temporary survives that.
    if (flow.peeledEnds[label] === position && this.liveTemporaries > 0) flow.peeledEnds[label] = 0;

    if (flow.peeledEnds[label] === position) {
      this.goRound(flow.positions[label], position);
    } else if (flow.ways[position] & Likely.taken) {
      if (!(flow.ways[position] & Likely.notTaken)) needs.set(0, 0);
      if (isForward) needs.add(this.atLabels[label]);
      else needs.whole = ALL;
    }
    if (!(effects & Effect.ends)) needs.passBranch();
    needs.seen = seen;
  }

  /** Finds what the next time round a loop needs. */
  private goRound(head: number, end: number): void {
    const { fn } = this;
    this.needs.set(0, ALL);
    for (let position = end; position > head; position--) {
      this.passOperands(fn.order[position], fn.header(fn.order[position]), false);
    }
  }
}
