/** Compiles all the routines with a back end. It needs nothing of the host that it runs on. */
import { Builder } from "../../../ir/builder.ts";
import { IrFunction } from "../../../ir/function.ts";
import { Op } from "../../../ir/ops.ts";
import { StateLayout } from "../../../ir/state.ts";
import { Kind, Type } from "../../../ir/types.ts";
import type { NativeGenerator } from "../generator.ts";
import { ensureBlock, enterBlocks, stitchBlock } from "../stitch/blocks.ts";
import { finishLap, followExit, stitchTarget } from "../stitch/exits.ts";
import { findTemplate, placeTemplate } from "../stitch/templates.ts";
import { type Routine, RoutineBuilder } from "./builder.ts";
import { findBlock } from "./find-block.ts";
import { onFault, onSignal } from "./handlers.ts";
import { hashBytes } from "./hash.ts";
import { SHARED_OFFSET } from "./layout.ts";
import { awaitGate, exitThread, runCalls, runParked, startParked, stayParked } from "./parking.ts";
import { quickCall, quickMap, quickMask, quickProtect, quickUnmap } from "./quick-calls.ts";
import { callInPlace, runGuest, setMask } from "./run-loop.ts";
import { growTable } from "./table.ts";
import type { CompiledRoutines, RoutineName, RoutineTarget, SymbolName } from "./target.ts";
import { awaitTurn, awaitWork, depart, restCompiler, serveMailbox, spawn, startCompiler } from "./turns.ts";

/** Each may refer only to those before it. */
// biome-ignore format: grouped by job
const routines: Record<RoutineName, Routine> = {
  findBlock, growTable, hashBytes,
  findTemplate, placeTemplate, stitchBlock, ensureBlock, enterBlocks, stitchTarget, finishLap, followExit,
  callInPlace, setMask,
  quickMask, quickProtect, quickMap, quickUnmap, quickCall,
  runGuest, awaitTurn, serveMailbox, depart, spawn, awaitWork, restCompiler, startCompiler,
  runCalls, exitThread, awaitGate, startParked, stayParked, runParked,
  onFault, onSignal,
};

export const compileRoutines = <Generator extends NativeGenerator>(
  target: RoutineTarget<Generator>,
): CompiledRoutines =>
  compileAll<Generator, SymbolName>(target, routines, (generator) => ({
    shared: SHARED_OFFSET,
    ...target.emitStubs(generator),
  }));

/** For any set of routines. `emitStubs` gives the offsets of all else that they refer to. */
export function compileAll<Generator extends NativeGenerator, Name extends string>(
  target: RoutineTarget<Generator>,
  routines: Partial<Record<Name, Routine<Name>>>,
  emitStubs: (generator: Generator) => Partial<Record<Name, number>>,
): { code: number[]; offsets: Record<Name, number> } {
  // The allocator leaves the register of a fixed global alone, which is all that a C caller asks.
  const layout = new StateLayout();
  for (let index = 0; index < target.calleeSavedCount; index++) {
    layout.globals.push({ name: `saved${index}`, type: Type.i64, kind: Kind.fixed, offset: 0 });
  }
  const bytes = new Uint8Array(SHARED_OFFSET);
  const generator = target.createGenerator({
    buffer: { bytes, size: bytes.length, widenView: () => false },
    layout,
    // The IR's atomic ops work on guest memory, so the guest's addresses are made the host's.
    memory: { kind: "flat", base: 0, size: Number.MAX_SAFE_INTEGER, unchecked: true },
  });
  generator.parallel = true;

  const offsets = emitStubs(generator) as Record<Name, number>;
  for (const [name, routine] of Object.entries(routines) as [Name, Routine<Name>][]) {
    const ir = new Builder(new IrFunction(layout));
    ir.fn.isHelper = true;
    ir.fn.isHot = false;
    new RoutineBuilder(ir, target, offsets).build(routine);
    keepAcrossLabels(ir.fn);
    // The optimiser is left out, so every load and store is made as it is written.
    generator.lower(ir, (fn, op) => generator.hasRule(fn, op));
    const entry = generator.generate(ir.fn);
    if (entry === undefined) throw new Error("the routines do not fit their pages");
    offsets[name] = entry;
  }
  return { code: [...new Int32Array(bytes.buffer, 0, Math.ceil(generator.asm.position / 4))], offsets };
}

/** Makes a local of each temporary that is used on both sides of a label, so that a routine need not say which are. */
function keepAcrossLabels(fn: IrFunction): void {
  const firstBlocks = new Map<number, number>();
  let block = 0;
  for (const op of fn.order.subarray(0, fn.opCount)) {
    if (fn.opcode(op) === Op.set_label) block++;
    for (let index = 0; index < fn.outputCount(op) + fn.inputCount(op); index++) {
      const variable = fn.operand(op, index);
      if (fn.kinds[variable] !== Kind.temporary) continue;
      if (!firstBlocks.has(variable)) firstBlocks.set(variable, block);
      else if (firstBlocks.get(variable) !== block) fn.kinds[variable] = Kind.local;
    }
  }
}
