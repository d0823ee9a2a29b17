/** How a cold block ends, whether the pipeline compiles it or it is stitched from templates. */
import { NIL } from "../../backend/records.ts";
import type { Builder } from "../../ir/builder.ts";
import { Op } from "../../ir/ops.ts";
import { straightCounter } from "../regions/profile.ts";
import { keptAcrossBranch } from "../regions/region-emitter.ts";
import { type BlockReader, Terminator } from "./block-reader.ts";
import type { Transfers } from "./transfers.ts";

/** The links to where it goes on, and to where it branches or calls, or `NIL`. */
export interface BlockEnding {
  readonly next: number;
  readonly taken: number;
}

/** Emits the ways out of the block just read. Unless `counted` is `NIL`, that block counts its branch. */
export function endColdBlock(ir: Builder, reader: BlockReader, transfers: Transfers, counted: number): BlockEnding {
  const following = reader.relative(0);
  let next = NIL;
  let taken = NIL;
  if (reader.terminator === Terminator.branch) {
    const label = ir.newLabel();
    const target = keptAcrossBranch(ir, reader.target);
    ir.brcond(reader.cond, reader.left, reader.right, label);
    if (counted !== NIL) ir.fn.emit(Op.count, 2, straightCounter(counted), 0);
    next = transfers.jump(following);
    ir.setLabel(label);
    taken = transfers.jump(target);
  } else if (reader.terminator === Terminator.call) {
    taken = transfers.call(reader.target, following);
    if (transfers.callsResume) next = transfers.jump(following);
  } else if (reader.terminator === Terminator.return) {
    transfers.return(reader.target);
  } else if (reader.terminator !== Terminator.exit) {
    next = transfers.jump(reader.terminator === Terminator.jump ? reader.target : following);
  }
  reader.emitSideExits();
  return { next, taken };
}
