/**
 * The instructions for a function's jumps: to its labels, to sites, and through its slots to other functions.
 * native/labels.ts and native/slots.ts keep the books.
 *
 * Paths that are seldom taken go after the function's own code. A `goto_tb` and its `exit_tb` become:
 *
 *               jmp unlinked      the slot's jump, which linking points at the next function
 *               ...
 *     unlinked: mov rax, value
 *               jmp exit
 */
import { type Jump, NO_JUMP } from "../native/code-writer.ts";
import { packSite, type SiteKind } from "../native/sites.ts";
import { type Assembler, Cc } from "./asm/assembler.ts";
import type { Generator } from "./generator.ts";

/** A loop of a few instructions can take twice as long if it straddles a cache line. */
const LOOP_ALIGNMENT = 32;
const TIGHT_LOOP_OPS = 32;

/** A path that stops at a site. */
interface SitePath {
  readonly jump: Jump;
  readonly kind: SiteKind;
  readonly op: number;
  readonly instruction: number;
}

/** The path that a slot takes while it is not linked, which exits with a constant. */
interface UnlinkedPath {
  readonly slot: number;
  readonly jump: Jump;
  /** Another jump to the path, which linking leaves alone. */
  readonly bypass: Jump;
  readonly exitLow: number;
  readonly exitHigh: number;
}

export class Jumps {
  private readonly asm: Assembler;
  // The arrays are reused, since growing new ones would be a good part of a cold block's cost.
  private readonly sitePaths: SitePath[] = [];
  private readonly unlinkedPaths: UnlinkedPath[] = [];
  private siteCount = 0;
  private unlinkedCount = 0;
  /** The branch that is the only way to the latest label, if it has such a one, and where that label is. */
  private soleBranch = NO_JUMP;
  private soleBranchTarget = 0;
  private gate = NO_JUMP;
  /** Where the ops of the latest jump table end. */
  private tableEnd = 0;

  constructor(private readonly g: Generator) {
    this.asm = g.asm;
  }

  reset(): void {
    this.siteCount = this.unlinkedCount = this.tableEnd = 0;
    this.soleBranch = NO_JUMP;
  }

  // Within the function.

  toLabel(cc: Cc, label: number): void {
    const { asm, g } = this;
    const position = g.labels.positionOf(label);
    // A single block's branch will probably become a slot's jump. Elsewhere that chance is not worth the padding.
    const isSingleBlock = !g.fn.isHot && !g.fn.isHelper;
    if (position !== undefined) asm.jump(cc, position);
    else g.labels.addJump(label, isSingleBlock ? this.patchableJump(cc) : asm.farJump(cc));
  }

  /** A jump table's entries, which are all of one length. */
  toLabels(labels: readonly number[], end: number): void {
    const { asm, g } = this;
    for (const label of labels) {
      const jump = asm.farJump(Cc.always);
      const position = g.labels.positionOf(label);
      if (position === undefined) g.labels.addJump(label, jump);
      else asm.aim(jump, position);
    }
    this.tableEnd = end;
  }

  get isInTable(): boolean {
    return this.g.allocator.position < this.tableEnd;
  }

  bind(label: number): void {
    const { asm, g } = this;
    const { uses, isReachable } = g.allocator;
    const isTightLoop = uses.loopSizes[label] > 0 && uses.loopSizes[label] <= TIGHT_LOOP_OPS;
    if (g.fn.isHot && isTightLoop) asm.nop(-asm.position & (LOOP_ALIGNMENT - 1));
    g.flags.forget();
    const branch = g.labels.bind(label);
    this.soleBranch = !isReachable && uses.references[label] === 1 ? branch : NO_JUMP;
    this.soleBranchTarget = asm.position;
  }

  /** On a condition, stops at a site that involves no access. */
  toSite(cc: Cc, kind: SiteKind): void {
    const { op, instruction } = this.g;
    this.sitePaths[this.siteCount++] = { jump: this.asm.farJump(cc), kind, op, instruction };
  }

  // To other functions.

  /** A `goto_tb` that exits with a constant while it is not linked. */
  toSlot(slot: number, exitLow: number, exitHigh: number): void {
    // When a branch leads straight here, patching the branch itself saves a jump.
    const branch = this.soleBranchTarget === this.asm.position ? this.soleBranch : NO_JUMP;
    const jump = branch !== NO_JUMP && this.paddingFor(branch) === 0 ? branch : this.patchableJump(Cc.always);
    this.soleBranch = NO_JUMP;
    this.unlinkedPaths[this.unlinkedCount++] = { slot, jump, bypass: NO_JUMP, exitLow, exitHigh };
  }

  /** A `call_tb`. On the condition, it exits as if it were not linked. */
  callSlot(slot: number, exitIf: Cc, exitLow: number, exitHigh: number): void {
    const { asm } = this;
    const bypass = asm.farJump(exitIf);
    asm.nop(this.paddingFor(asm.position + 1));
    this.unlinkedPaths[this.unlinkedCount++] = { slot, jump: asm.farCall(), bypass, exitLow, exitHigh };
  }

  /** Begins a `goto_tb` that carries on while it is not linked. */
  openGate(): void {
    this.gate = this.patchableJump(Cc.always);
  }

  /** Ends it. If no code came between, the gate can be the slot's only jump. */
  closeGate(slot: number): void {
    const { asm, g, gate } = this;
    if (asm.position === gate + 4) g.slots.define(slot, gate);
    else g.slots.define(slot, this.patchableJump(Cc.always), gate);
  }

  // After the function's own code.

  emitPaths(): void {
    const { asm, g, sitePaths, unlinkedPaths } = this;
    for (let index = 0; index < this.siteCount; index++) {
      const { jump, kind, op, instruction } = sitePaths[index];
      asm.aim(jump);
      g.op = op;
      g.instruction = instruction;
      g.suspend(packSite(kind));
    }
    for (let index = 0; index < this.unlinkedCount; index++) {
      const { slot, jump, bypass, exitLow, exitHigh } = unlinkedPaths[index];
      g.slots.define(slot, jump);
      if (bypass !== NO_JUMP) asm.aim(bypass);
      g.loadExitValue(exitLow, exitHigh);
      asm.jump(Cc.always, g.stubs.exit);
    }
  }

  private patchableJump(cc: Cc): Jump {
    const opcodeBytes = cc === Cc.always ? 1 : 2;
    this.asm.nop(this.paddingFor(this.asm.position + opcodeBytes));
    return this.asm.farJump(cc);
  }

  /** A jump that other threads may be running must be patched with one store, so its displacement must be aligned. */
  private paddingFor(jump: Jump): number {
    return this.g.parallel || this.g.isPatchedLive ? -jump & 3 : 0;
  }
}
