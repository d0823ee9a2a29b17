/**
 * The second step of deferral walks backward, and chooses the writes to defer. A poor choice only costs time, since the
 * third step does a write after all wherever its value is needed. It also drops the ops that earlier passes left unread.
 */
import { labelOf } from "../../../../codegen/uses.ts";
import { type IrFunction, NOP } from "../../../../ir/function.ts";
import { Effect, Op, opEffects } from "../../../../ir/ops.ts";
import { Kind, Type } from "../../../../ir/types.ts";
import { type Flow, Likely } from "./flow.ts";
import { bytesKeptBy, bytesRead, isExtension, isLowPart, needsGlobals, Role, readsOnlyState, roleOf } from "./ops.ts";

const ALL = -1;
const NEVER = 0x3fff_ffff;
/** The readers of a temporary are nearly always this close. */
const WINDOW = 48;

/** What the ops from some point on do with each global before they overwrite it. */
class Needs {
  // These follow only the likely paths.
  whole = ALL;
  lowPart = 0;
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
    this.lowPart = this.address = this.pastOne = this.pastTwo = this.pastThree = 0;
    return this;
  }

  add(other: Needs): this {
    this.whole |= other.whole;
    this.lowPart |= other.lowPart;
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
    this.lowPart &= ~bit;
    this.address &= ~bit;
    this.pastOne &= ~bit;
    this.pastTwo &= ~bit;
    this.pastThree &= ~bit;
    this.seen &= ~bit;
  }

  allows(role: Role, bit: number): boolean {
    const unmet = this.whole | (isExtension(role) ? 0 : this.lowPart) | (role === Role.sum ? 0 : this.address);
    return bit !== 0 && (unmet & bit) === 0;
  }
}

export class Chooser {
  // Indexed by position.
  isDeferred = new Uint8Array(0);
  /** The globals whose values may be seen after the op. For a branch, that is if it is not taken. */
  seenAfter = new Int32Array(0);

  private fn!: IrFunction;
  private readonly needs = new Needs();
  private readonly atLabels: Needs[] = [];
  // Indexed by variable.
  /** For a temporary, the position of its last read, or 0 if it is dead. */
  private lastReadAt = new Int32Array(0);
  private writtenAt = new Int32Array(0);
  private globalsNeededAt = NEVER;
  private liveTemporaries = 0;

  constructor(private readonly flow: Flow) {}

  choose(fn: IrFunction): void {
    this.prepare(fn);
    for (let position = fn.opCount - 1; position >= 0; position--) {
      const op = fn.order[position];
      const opcode = fn.opcode(op);
      if (opcode === Op.insn_start || opcode === Op.frequency || opcode === Op.nop) continue;
      if (this.isDead(op, opcode)) fn.order[position] = NOP;
      else this.visit(position, op, opcode);
    }
  }

  /** The globals whose values may be seen after a label. */
  seenAt(label: number): number {
    return this.atLabels[label].seen;
  }

  private prepare(fn: IrFunction): void {
    this.fn = fn;
    if (this.lastReadAt.length < fn.variableCount) {
      this.lastReadAt = new Int32Array(fn.types.length);
      this.writtenAt = new Int32Array(fn.types.length);
    }
    if (this.isDeferred.length < fn.opCount) {
      this.isDeferred = new Uint8Array(fn.order.length);
      this.seenAfter = new Int32Array(fn.order.length);
    }
    while (this.atLabels.length < fn.labelCount) this.atLabels.push(new Needs());
    this.writtenAt.fill(NEVER, 0, fn.globalCount);
    this.lastReadAt.fill(0, 0, fn.variableCount);
    this.isDeferred.fill(0, 0, fn.opCount);
    this.needs.set(ALL, ALL);
    this.globalsNeededAt = NEVER;
    this.liveTemporaries = 0;
  }

  private isDead(op: number, opcode: Op): boolean {
    const { fn } = this;
    if (fn.outputCount(op) !== 1 || opEffects[opcode] & (Effect.kept | Effect.mayTrap) || opcode === Op.call)
      return false;
    const output = fn.output(op, 0);
    return fn.kinds[output] === Kind.temporary && this.lastReadAt[output] === 0;
  }

  private visit(position: number, op: number, opcode: Op): void {
    const { fn, needs, lastReadAt } = this;
    const effects = opEffects[opcode];
    const role = roleOf(opcode);
    this.seenAfter[position] = needs.seen;
    if (role >= Role.plain) this.consider(position, op, role);

    if (needsGlobals(opcode, effects)) this.globalsNeededAt = position;
    else if (effects & Effect.branches) this.passJump(position, op, effects);
    else if (opcode === Op.set_label) this.passLabel(labelOf(fn, op));
    this.passOperands(op, opcode, role);

    const outputs = fn.outputCount(op);
    for (let index = 0, end = fn.variableOperandCount(op); index < end; index++) {
      const variable = fn.operand(op, index);
      if (fn.kinds[variable] !== Kind.temporary) {
        if (index < outputs) this.writtenAt[variable] = position;
      } else if (index < outputs === (lastReadAt[variable] !== 0)) {
        lastReadAt[variable] = index < outputs ? 0 : position;
        this.liveTemporaries += index < outputs ? -1 : 1;
      }
    }
  }

  private consider(position: number, op: number, role: Role): void {
    const { fn } = this;
    const { bits } = this.flow;
    const output = fn.output(op, 0);
    if (fn.kinds[output] !== Kind.global || fn.type(op) === Type.v256) return;
    if (!this.needs.allows(role === Role.sum && fn.type(op) !== Type.i64 ? Role.plain : role, bits[output])) return;
    const isNarrowed = isExtension(role) && (fn.input(op, 0) === output || this.writeInPlace(position, op, role));
    const needsLowPart = (this.needs.lowPart & bits[output]) !== 0;
    if (isNarrowed || (!needsLowPart && readsOnlyState(fn, op))) this.isDeferred[position] = 1;
  }

  /** Makes `t = ...; g = extend t` into `g = ...; g = extend g`, if the other readers of t can read g. */
  private writeInPlace(position: number, extension: number, role: Role): boolean {
    const { fn, lastReadAt } = this;
    const { order } = fn;
    const global = fn.output(extension, 0);
    const temporary = fn.input(extension, 0);
    const producer = position > 0 ? order[position - 1] : NOP;
    if (fn.kinds[temporary] !== Kind.temporary || fn.opcode(producer) === Op.call) return false;
    if (fn.outputCount(producer) !== 1 || fn.output(producer, 0) !== temporary) return false;
    const last = lastReadAt[temporary];
    if (last > this.writtenAt[global] || last >= this.globalsNeededAt || last > position + WINDOW) return false;

    for (const replaces of [false, true]) {
      for (let at = position + 1; at <= last; at++) {
        for (let index = fn.inputCount(order[at]) - 1; index >= 0; index--) {
          if (fn.input(order[at], index) !== temporary) continue;
          if (replaces) fn.setInput(order[at], index, global);
          else if (bytesRead(fn, order[at], index) > bytesKeptBy(role)) return false;
        }
      }
    }
    fn.setOutput(producer, 0, global);
    fn.setInput(extension, 0, global);
    if (last !== 0) this.liveTemporaries--;
    lastReadAt[temporary] = 0;
    return true;
  }

  private passOperands(op: number, opcode: Op, role: Role): void {
    const { fn, needs } = this;
    const { bits } = this.flow;
    const outputs = fn.outputCount(op);
    for (let index = 0, end = fn.variableOperandCount(op); index < end; index++) {
      const variable = fn.operand(op, index);
      if (variable >= fn.globalCount || bits[variable] === 0) continue;
      if (index < outputs) {
        needs.remove(bits[variable]);
      } else {
        needs.seen |= bits[variable];
        if (role === Role.access && index === 1) needs.address |= bits[variable];
        else if (isLowPart(fn, variable, bytesRead(fn, op, index - outputs))) needs.lowPart |= bits[variable];
        else needs.whole |= bits[variable];
      }
    }
    if (needsGlobals(opcode, opEffects[opcode])) needs.set(ALL, ALL);
    else if (opEffects[opcode] & Effect.readsGlobals) needs.seen = ALL;
  }

  private passLabel(label: number): void {
    const { needs } = this;
    if (this.flow.isLoopHead[label]) needs.whole = ALL;
    this.atLabels[label].set(0, needs.seen).add(needs);
  }

  private passJump(position: number, op: number, effects: Effect): void {
    const { fn, needs, flow } = this;
    const label = labelOf(fn, op);
    const isForward = flow.positions[label] > position;
    const seen = (effects & Effect.ends ? 0 : needs.seen) | (isForward ? this.seenAt(label) : ALL);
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
      const op = fn.order[position];
      if (fn.variableOperandCount(op) > 0) this.passOperands(op, fn.opcode(op), roleOf(fn.opcode(op)));
    }
  }
}
