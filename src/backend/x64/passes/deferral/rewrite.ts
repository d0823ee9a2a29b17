/**
 * The third step of deferral walks forward. It leaves out the chosen writes, and does each after all before its value
 * is read, before its inputs change, and on the way to a label at which it is not outstanding.
 *
 * At a loop's head nothing is outstanding, since the way in knows nothing of the way round. So a small loop is peeled:
 * its first copy runs once, and its second starts with what the first left outstanding.
 */
import { labelOf } from "../../../../codegen/uses.ts";
import { type IrFunction, makeHeader, NOP } from "../../../../ir/function.ts";
import { Effect, Op, opEffects } from "../../../../ir/ops.ts";
import { invertCond, Kind, Type } from "../../../../ir/types.ts";
import type { DeferredWrites } from "../../../native/deferred-writes.ts";
import { canIndex, indexed, isAddressMode, recentSum } from "../address-modes.ts";
import { KEEPS_HOST_NAN } from "../nans.ts";
import { canonicalForms, Outcome } from "../private-ops.ts";
import { Choice, type Chooser } from "./choose.ts";
import { type Flow, Likely } from "./flow.ts";
import { Joins } from "./joins.ts";
import { copyOf, ignores, needsGlobals, Role, reads, replayedAs, roles } from "./ops.ts";
import { NONE, Outstanding } from "./outstanding.ts";

export class Rewriter {
  private fn!: IrFunction;
  /** The function's ops as they were. */
  private ops = new Int32Array(0);
  private readonly outstanding = new Outstanding();
  private readonly joins = new Joins();
  private isReachable = true;
  /** Whether a loop's second copy is being made, and the labels in it that stand for the first's. */
  private isCopying = false;
  private readonly copiedLabels = new Map<number, number>();
  /** Pairs of a write, and what it is to become after the op at hand. */
  private readonly stepped: number[] = [];
  /** The latest op that was given a list, and the writes in that. */
  private listed = NOP;
  private listedWrites: readonly number[] = [];

  constructor(
    private readonly flow: Flow,
    private readonly chooser: Chooser,
    private readonly descriptions: DeferredWrites,
    private readonly fusesAddresses: boolean,
  ) {}

  rewrite(fn: IrFunction): void {
    const { opCount } = fn;
    if (this.ops.length < opCount) this.ops = new Int32Array(fn.order.length);
    this.ops.set(fn.order.subarray(0, opCount));
    this.fn = this.outstanding.fn = fn;
    this.outstanding.set([]);
    this.joins.start(fn);
    this.isReachable = true;
    fn.opCount = 0;
    this.visitAll(0, opCount);
    this.joins.finish();
  }

  private visitAll(start: number, end: number): void {
    const { fn, ops, outstanding } = this;
    const { choices } = this.chooser;
    for (let position = start; position < end; position++) {
      const op = ops[position];
      const opcode = fn.opcode(op);
      const effects = opEffects[opcode];
      if (opcode === Op.nop) continue;
      if (opcode === Op.insn_start || opcode === Op.frequency) fn.append(op);
      else if (choices[position] === Choice.write) this.defer(op);
      else if (choices[position] === Choice.nanCheck) this.deferNanCheck(position, op, opcode);
      else if (opcode === Op.set_label) this.arrive(labelOf(fn, op), op);
      else if (effects & Effect.branches && !(effects & Effect.readsGlobals)) this.jump(position, op);
      else {
        const own = this.isCopying ? copyOf(fn, op) : op;
        const mayIndex = roles[opcode] === Role.access && this.fusesAddresses && canIndex(fn, op);
        if (outstanding.writes.length > 0) this.visit(position, own, opcode, mayIndex);
        else fn.append(mayIndex ? this.withAddressMode(own) : own);
        if (effects & Effect.ends) this.isReachable = false;
      }
    }
  }

  private defer(op: number): void {
    const { fn, outstanding } = this;
    this.readInputs(op, false);
    const earlier = outstanding.to(fn.output(op, 0));
    if (earlier !== NONE) outstanding.remove(earlier);
    outstanding.add(op);
  }

  private deferNanCheck(position: number, original: number, opcode: Op): void {
    const { fn } = this;
    const op = copyOf(fn, original);
    fn.setConstant(op, 0, fn.constant(op, 0) | KEEPS_HOST_NAN);
    this.visit(position, op, opcode, false);
    const form = fn.type(op) === Type.f32 ? canonicalForms.single : canonicalForms.double;
    const check = fn.newRecord(makeHeader(form, Type.f64, 1, 1), 2);
    fn.setOutput(check, 0, fn.output(op, 0));
    fn.setInput(check, 0, fn.output(op, 0));
    this.outstanding.add(check);
  }

  /** Emits an op while writes are outstanding. */
  private visit(position: number, original: number, opcode: Op, mayIndex: boolean): void {
    const { fn, outstanding } = this;
    const effects = opEffects[opcode];
    if (needsGlobals(opcode, effects)) outstanding.doAll();
    const isInvolved = outstanding.mayInvolve(original);
    const outputs = isInvolved ? fn.outputCount(original) : 0;
    if (isInvolved) this.readInputs(original, mayIndex);
    const seen = this.chooser.seenAfter[position];
    for (let index = 0; index < outputs; index++) this.protect(original, fn.output(original, index), seen);

    const op = mayIndex ? this.withAddressMode(original) : original;
    fn.append(op);
    if (effects & Effect.readsGlobals && outstanding.writes.length > 0) this.describe(op);
    for (let index = 0; index < outputs; index++) this.overwrite(fn.output(original, index));
  }

  /** Does the writes that an op reads, but for one in place that it ignores and a sum that is its address. */
  private readInputs(op: number, mayIndex: boolean): void {
    const { fn, outstanding } = this;
    const outputs = fn.outputCount(op);
    for (let index = fn.inputCount(op) - 1; index >= 0; index--) {
      const input = fn.input(op, index);
      const write = outstanding.to(input);
      if (write === NONE || (mayIndex && outputs + index === 1 && isAddressMode(fn, write))) continue;
      const isKept = fn.input(write, 0) === input && ignores(fn, op, index, roles[fn.opcode(write)]);
      if (!isKept) outstanding.do(write);
    }
  }

  /** Before an op overwrites a variable, sees to the writes that read it and may yet be seen. */
  private protect(op: number, variable: number, seen: number): void {
    const { fn, outstanding } = this;
    if (!outstanding.mayRead(variable)) return;
    for (const write of outstanding.writes) {
      const output = fn.output(write, 0);
      if (output === variable || !reads(fn, write, variable) || !(seen & this.flow.bits[output])) continue;
      if (!outstanding.writes.includes(write)) continue;
      const undone = this.undoingStep(write, op);
      if (undone === NONE) outstanding.do(write);
      else this.stepped.push(write, undone);
    }
  }

  /** A copy of a pointer that is then stepped is the pointer less the step. */
  private undoingStep(write: number, op: number): number {
    const { fn } = this;
    const pointer = fn.output(op, 0);
    const header = makeHeader(Op.add, Type.i64, 1, 2);
    if (fn.header(op) !== header || fn.input(op, 0) !== pointer || !fn.isSmallConstant(fn.input(op, 1))) return NONE;
    const isCopy = fn.opcode(write) === Op.mov && fn.type(write) === Type.i64;
    if (!isCopy && (fn.header(write) !== header || !fn.isSmallConstant(fn.input(write, 1)))) return NONE;
    const distance = (isCopy ? 0 : fn.lows[fn.input(write, 1)]) - fn.lows[fn.input(op, 1)];
    if ((distance | 0) !== distance) return NONE;
    const undone = fn.newRecord(header, 3);
    fn.setOutput(undone, 0, fn.output(write, 0));
    fn.setInput(undone, 0, pointer);
    fn.setInput(undone, 1, fn.newConstant(Type.i64, distance));
    return undone;
  }

  /** After that op. The writes that still read the variable are ones that nothing will see. */
  private overwrite(variable: number): void {
    const { fn, outstanding, stepped } = this;
    if (outstanding.to(variable) === NONE && !outstanding.mayRead(variable)) return;
    const writes: number[] = [];
    for (const write of outstanding.writes) {
      const at = stepped.indexOf(write);
      if (at >= 0) writes.push(stepped[at + 1]);
      else if (fn.output(write, 0) !== variable && !reads(fn, write, variable)) writes.push(write);
    }
    stepped.length = 0;
    outstanding.set(writes);
  }

  /** The access, with the sum that is its address taken in if that is deferred or was made only for it. */
  private withAddressMode(access: number): number {
    const { fn } = this;
    const address = fn.addressOf(access);
    const write = this.outstanding.to(address);
    if (write !== NONE) return indexed(fn, access, write);
    // The allocator drops the sum if nothing else reads it.
    const sum = fn.kinds[address] === Kind.temporary ? recentSum(fn, address) : NOP;
    return sum === NOP ? access : indexed(fn, access, sum);
  }

  private describe(op: number): void {
    const { fn, descriptions } = this;
    const { writes } = this.outstanding;
    if (writes === this.listedWrites) {
      descriptions.shareList(op, this.listed);
      return;
    }
    for (const write of writes)
      if (!descriptions.has(write)) descriptions.addWrite(fn, write, replayedAs(fn.opcode(write)));
    descriptions.addList(op, writes);
    this.listed = op;
    this.listedWrites = writes;
  }

  /** The outstanding writes whose globals are in a set. */
  private among(globals: number): readonly number[] {
    const { writes } = this.outstanding;
    if (writes.length === 0 || globals === -1) return writes;
    return writes.filter((write) => globals & this.flow.bits[this.fn.output(write, 0)]);
  }

  private jump(position: number, original: number): void {
    const { fn, flow, outstanding, copiedLabels } = this;
    const label = labelOf(fn, original);
    const isConditional = !(opEffects[fn.opcode(original)] & Effect.ends);
    if (outstanding.writes.length > 0) this.readInputs(original, false);
    if (flow.peeledEnds[label] === position && outstanding.writes.length > 0) {
      this.peel(label, position, original);
    } else {
      const isCopied = this.isCopying && copiedLabels.has(label);
      const target = isCopied ? (copiedLabels.get(label) as number) : label;
      const isLikely = (flow.ways[position] & Likely.taken) !== 0;
      if (flow.isLoopHead[label] && !isCopied && isLikely) outstanding.doAll();
      const writes = this.among(this.chooser.seenAt(label));
      // The op is changed if its writes take a detour, and a second copy may yet be made of it.
      const op = this.isCopying || writes.length > 0 ? this.copyJump(original, target) : original;
      fn.append(op);
      this.joins.addEdge(target, op, writes, isLikely ? outstanding.writes : undefined);
    }
    if (!isConditional) {
      this.isReachable = false;
      outstanding.set([]);
    }
  }

  private copyJump(original: number, label: number): number {
    const { fn } = this;
    const op = copyOf(fn, original);
    fn.setConstant(op, fn.inputCount(op) === 0 ? 0 : 1, label);
    return op;
  }

  private arrive(label: number, original: number): void {
    const { fn, outstanding, joins } = this;
    const copy = this.isCopying ? this.copiedLabels.get(label) : undefined;
    const op = copy === undefined ? original : this.labelOp(copy);
    if (this.isReachable) joins.addEdge(copy ?? label, op, this.among(this.chooser.seenAt(label)));
    outstanding.set(joins.meet(copy ?? label, copy === undefined && this.flow.isLoopHead[label] === 1));
    fn.append(op);
    this.isReachable = true;
  }

  private labelOp(label: number): number {
    const op = this.fn.newRecord(Op.set_label, 1);
    this.fn.setConstant(op, 0, label);
    return op;
  }

  /** In place of the jump that closes a loop, emits the loop's second copy. */
  private peel(head: number, end: number, jump: number): void {
    const { fn, flow, outstanding, joins, copiedLabels, ops } = this;
    const start = flow.positions[head] + 1;
    const [second, after] = [fn.newLabel(), fn.newLabel()];
    const isConditional = fn.opcode(jump) !== Op.br;
    if (isConditional) {
      const exit = this.copyJump(jump, after);
      fn.append(exit);
      const test = fn.constant(jump, 0);
      fn.setConstant(exit, 0, fn.opcode(jump) === Op.brcond ? invertCond(test) : test ^ Outcome.any);
      joins.addEdge(after, exit, outstanding.writes);
    }
    const expected = outstanding.writes;
    fn.append(this.labelOp(second));
    for (let position = start; position < end; position++) {
      if (fn.opcode(ops[position]) === Op.set_label) copiedLabels.set(labelOf(fn, ops[position]), fn.newLabel());
    }
    this.isCopying = true;
    this.visitAll(start, end);
    this.isCopying = false;
    copiedLabels.clear();

    this.readInputs(jump, false);
    const extra = joins.beyond(outstanding.writes, expected);
    if (extra === undefined) outstanding.doAll();
    else for (const write of extra) if (outstanding.writes.includes(write)) outstanding.do(write);
    fn.append(this.copyJump(jump, extra === undefined ? head : second));
    if (!isConditional) return;
    const op = this.labelOp(after);
    joins.addEdge(after, op, outstanding.writes);
    outstanding.set(joins.meet(after, false));
    fn.append(op);
  }
}
