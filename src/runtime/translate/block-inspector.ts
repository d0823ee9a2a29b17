/** Translates code only to look at it. */
import type { Guest } from "../../guest/guest.ts";
import { Builder } from "../../ir/builder.ts";
import { IrFunction } from "../../ir/function.ts";
import { Header } from "../../ir/state.ts";
import { printFunction } from "../../ir/text/print.ts";
import { Optimiser } from "../../opt/index.ts";
import type { CodeSource } from "../code-source.ts";
import { BlockReader, ExitValue, MAX_BLOCK_INSTRUCTIONS, Terminator } from "./block-reader.ts";

export class BlockInspector {
  private readonly ir: Builder;
  private readonly reader: BlockReader;

  constructor(guest: Guest, source: CodeSource) {
    this.ir = new Builder(new IrFunction(guest.layout));
    this.reader = new BlockReader(guest, source, this.ir);
  }

  /** The size of one instruction, and whether it ends a block. */
  measure(pc: bigint, mode: number): { size: number; endsBlock: boolean } {
    const reader = this.read(pc, mode, 1);
    reader.emitSideExits();
    return { size: reader.size, endsBlock: reader.terminator !== Terminator.next };
  }

  /** The IR of a block as text, or undefined if it cannot be fetched. */
  list(pc: bigint, mode: number, isOptimised: boolean): string | undefined {
    const { ir } = this;
    const reader = this.read(pc, mode, MAX_BLOCK_INSTRUCTIONS);
    if (reader.instructions === 0) return undefined;
    const { terminator, cond, left, right, target } = reader;
    const following = reader.relative(0);
    if (terminator !== Terminator.exit) ir.st(terminator === Terminator.next ? following : target, ir.env, Header.pc);
    if (terminator === Terminator.branch) {
      const taken = ir.newLabel();
      ir.brcond(cond, left, right, taken);
      ir.st(following, ir.env, Header.pc);
      ir.setLabel(taken);
    }
    if (terminator !== Terminator.exit) ir.exitTbi(ExitValue.lookUp);
    reader.emitSideExits();
    if (isOptimised) new Optimiser().run(ir.fn);
    return printFunction(ir.fn);
  }

  private read(pc: bigint, mode: number, limit: number): BlockReader {
    this.ir.reset();
    this.reader.read(Number(BigInt.asIntN(32, pc)), Number(BigInt.asIntN(32, pc >> 32n)), mode, limit);
    return this.reader;
  }
}
