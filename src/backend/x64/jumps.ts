/**
 * A function's jumps: to its labels, to its out-of-line stubs, and through its slots to other functions.
 *
 * A function is laid out as a `Preamble`, its code, its stubs, its constants and then a `SlotRecord` for each slot.
 */
import { grown, type IrFunction } from "../../ir/function.ts";
import { packSite, type SiteKind } from "../native/sites.ts";
import { type Assembler, Cc } from "./asm/assembler.ts";
import { Reg } from "./asm/registers.ts";
import { type CodeBuffer, paddingToPatch } from "./code-buffer.ts";
import type { Generator } from "./generator.ts";

/** Offsets from a function's entry of three words, each an offset in the code buffer. */
export enum Preamble {
  codeEnd = -12,
  slots = -8,
  end = -4,
}

enum SlotRecord {
  /** The displacement to patch, or 0 if the slot is not used. */
  site = 0,
  /** Where that leads while the slot is not linked. */
  unlinked = 4,
  /** If not 0, a second displacement, which skips the way out while the slot is not linked. */
  gate = 8,
  bytes = 12,
}

const UNBOUND = -1;
const HOT_ALIGNMENT = 16;
/** A loop of a few instructions can take twice as long if it straddles a cache line. */
const LOOP_ALIGNMENT = 32;
const TIGHT_LOOP_OPS = 32;

export function linkSlot(buffer: CodeBuffer, from: number, slot: number, to: number | undefined): void {
  const { asm } = buffer;
  const record = asm.read32(from + Preamble.slots) + slot * SlotRecord.bytes;
  if (record >= asm.read32(from + Preamble.end)) return;
  const site = asm.read32(record + SlotRecord.site);
  const unlinked = asm.read32(record + SlotRecord.unlinked);
  const gate = asm.read32(record + SlotRecord.gate);
  if (site !== 0 && (to !== undefined || gate === 0)) buffer.patch(site, to ?? unlinked);
  if (gate !== 0) buffer.patch(gate, to === undefined ? unlinked : gate + 4);
}

/** A growable list of integers that is reused from function to function. */
class Words {
  values = new Int32Array(64);
  length = 0;

  push(value: number): void {
    if (this.length === this.values.length) this.values = grown(this.values);
    this.values[this.length++] = value;
  }
}

export class Jumps {
  private readonly asm: Assembler;
  private readonly labelPositions = new Words();
  /** For each label, the latest jump that waits for it. Each such jump's displacement holds the one before. */
  private readonly waiting = new Words();
  /** Three words for each slot, as in a `SlotRecord`. */
  private readonly slots = new Words();
  /** Three words for each site that needs a stub: the jump to it, its kind and its instruction. */
  private readonly siteStubs = new Words();
  /** Four words for each slot that needs a stub: the slot, a second jump to it or 0, and the exit value's halves. */
  private readonly exitStubs = new Words();
  /** The only jump to the latest label, if nothing else reaches that label, and where the label is. */
  private onlyJump = 0;
  private onlyJumpTarget = 0;
  private gate = 0;

  constructor(private readonly g: Generator) {
    this.asm = g.asm;
  }

  /** Returns the function's entry. */
  begin(fn: IrFunction): number {
    this.labelPositions.length = this.waiting.length = 0;
    this.slots.length = this.siteStubs.length = this.exitStubs.length = 0;
    this.onlyJumpTarget = 0;
    this.g.flags.forget();
    for (let label = 0; label < fn.labelCount; label++) {
      this.labelPositions.push(UNBOUND);
      this.waiting.push(0);
    }
    this.asm.position -= Preamble.codeEnd;
    if (fn.isHot) this.asm.position = (this.asm.position + HOT_ALIGNMENT - 1) & -HOT_ALIGNMENT;
    return this.asm.position;
  }

  toLabel(cc: Cc, label: number): void {
    if (this.labelPositions.values[label] !== UNBOUND) {
      this.asm.jump(cc, this.labelPositions.values[label]);
      return;
    }
    const site = this.patchableJump(cc);
    this.asm.write32(site, this.waiting.values[label]);
    this.waiting.values[label] = site;
  }

  bind(label: number): void {
    const { asm } = this;
    const { uses, isReachable } = this.g.allocator;
    if (this.g.fn.isHot && uses.loopSizes[label] > 0 && uses.loopSizes[label] <= TIGHT_LOOP_OPS) {
      asm.nop(-asm.position & (LOOP_ALIGNMENT - 1));
    }
    this.g.flags.forget();
    this.labelPositions.values[label] = asm.position;
    let site = this.waiting.values[label];
    this.onlyJump = site;
    this.onlyJumpTarget = site !== 0 && !isReachable && uses.references[label] === 1 ? asm.position : 0;
    while (site !== 0) {
      const earlier = asm.read32(site);
      asm.aim(site);
      site = earlier;
    }
  }

  /** On a condition, stops at a site that involves no access. */
  toSite(cc: Cc, kind: SiteKind): void {
    this.siteStubs.push(this.asm.farJump(cc));
    this.siteStubs.push(kind);
    this.siteStubs.push(this.g.instruction);
  }

  openGate(): void {
    this.gate = this.patchableJump(Cc.always);
  }

  /** A `goto_tb` that carries on while it is not linked. */
  closeGate(slot: number): void {
    const { asm, gate } = this;
    const isBare = asm.position === gate + 4;
    const site = isBare ? gate : this.patchableJump(Cc.always);
    asm.aim(gate);
    asm.aim(site);
    this.setSlot(slot, site, asm.position, isBare ? 0 : gate);
  }

  /** A `goto_tb` that exits with a constant while it is not linked. */
  toSlot(slot: number, exitLow: number, exitHigh: number): void {
    // When a branch leads straight here, patching the branch itself saves a jump.
    const site = this.onlyJumpTarget === this.asm.position ? this.onlyJump : this.patchableJump(Cc.always);
    this.onlyJumpTarget = 0;
    this.exitThrough(slot, site, 0, exitLow, exitHigh);
  }

  /** A `call_tb`. On the condition, it exits as if it were not linked. */
  callSlot(slot: number, exitIf: Cc, exitLow: number, exitHigh: number): void {
    const bypass = this.asm.farJump(exitIf);
    if (this.g.parallel) this.asm.nop(paddingToPatch(this.asm.position + 1));
    this.exitThrough(slot, this.asm.farCall(), bypass, exitLow, exitHigh);
  }

  emitStubs(): void {
    const { asm, g } = this;
    for (let index = 0, { values, length } = this.siteStubs; index < length; index += 3) {
      asm.aim(values[index]);
      g.instruction = values[index + 2];
      g.suspend(packSite(values[index + 1]));
    }
    for (let index = 0, { values, length } = this.exitStubs; index < length; index += 4) {
      const record = 3 * values[index];
      asm.aim(this.slots.values[record]);
      this.slots.values[record + 1] = asm.position;
      if (values[index + 1] !== 0) asm.aim(values[index + 1]);
      asm.movImmediate(Reg.rax, values[index + 2], values[index + 3]);
      asm.jump(Cc.always, g.stubs.exit);
    }
  }

  endCode(entry: number): void {
    this.asm.write32(entry + Preamble.codeEnd, this.asm.position);
  }

  emitSlots(entry: number): void {
    const { asm, slots } = this;
    asm.write32(entry + Preamble.slots, asm.position);
    for (let index = 0; index < slots.length; index++) asm.int32(slots.values[index]);
    asm.write32(entry + Preamble.end, asm.position);
  }

  private exitThrough(slot: number, site: number, bypass: number, exitLow: number, exitHigh: number): void {
    this.setSlot(slot, site, 0, 0);
    this.exitStubs.push(slot);
    this.exitStubs.push(bypass);
    this.exitStubs.push(exitLow);
    this.exitStubs.push(exitHigh);
  }

  private setSlot(slot: number, site: number, unlinked: number, gate: number): void {
    while (this.slots.length < 3 * (slot + 1)) this.slots.push(0);
    const { values } = this.slots;
    values[3 * slot] = site;
    values[3 * slot + 1] = unlinked;
    values[3 * slot + 2] = gate;
  }

  private patchableJump(cc: Cc): number {
    if (this.g.parallel) this.asm.nop(paddingToPatch(this.asm.position + (cc === Cc.always ? 1 : 2)));
    return this.asm.farJump(cc);
  }
}
