/** Calls the user's hooks, each once for an event however often its instruction is replayed. */
import { Header } from "../ir/state.ts";
import type { Core } from "./core.ts";
import type { HookEvents, HookKind } from "./events.ts";
import type { HookHelpers } from "./instrumenter.ts";
import { HookPoint } from "./replay-log.ts";

export class HookDispatcher implements HookHelpers {
  constructor(private readonly core: Core) {}

  /** It comes before the block is taken from the budget. */
  readonly beforeBlock = (pc: bigint, size: number, instructions: number): boolean => {
    const { cpu, log, run } = this.core;
    cpu.pc = pc;
    cpu.set32(Header.unfinished, 0);
    log.begin(instructions);
    this.dispatch("block", { pc, address: pc, size, instructions }, pc, 1, HookPoint.block);
    return run.exit.take();
  };

  readonly beforeInstruction = (pc: bigint, size: number, leftInBlock: number): boolean => {
    const { cpu, log, run } = this.core;
    cpu.pc = pc;
    cpu.set32(Header.unfinished, leftInBlock);
    // A single step may be a replay, and already has its log.
    if (!run.isStepping) log.begin(leftInBlock);
    this.dispatch("code", { pc, address: pc, size }, pc, 1, HookPoint.code);
    return run.exit.take();
  };

  readonly afterIteration = (): void => this.core.log.nextIteration();

  /**
   * Calls the hooks whose ranges touch these bytes, and returns whether any of them returned true. With a point,
   * it passes over those that the log has for it.
   */
  dispatch<Kind extends HookKind>(
    kind: Kind,
    event: HookEvents[Kind],
    address: bigint,
    size: number,
    point?: HookPoint,
  ): boolean {
    const { cpu, hooks, log, run } = this.core;
    const { id } = log;
    const nextHook = point === undefined ? 0 : log.nextHook(point);
    let isHandled = false;
    for (const { rank, hook, isRemoved } of hooks.matching(kind, address, size, cpu.get32(Header.pc) + (point ?? 0))) {
      if (rank < nextHook || isRemoved) continue;
      if (point !== undefined) log.setNextHook(point, rank + 1);
      run.isCallingHost = true;
      try {
        if (hook(event) === true) isHandled = true;
      } catch (error) {
        run.exit.deferError(error);
      }
      run.isCallingHost = false;
      run.exitIfOverdue();
      // The hook sent the machine elsewhere, so for the others the event never happens.
      if (log.id !== id) return isHandled;
    }
    // A hook that was added just now begins with the next event.
    if (point !== undefined) log.setNextHook(point, hooks.nextSerial);
    return isHandled;
  }
}
