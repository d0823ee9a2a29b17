/**
 * The routines that generated code calls where it would otherwise leave for JavaScript. Each gives the host address to go
 * on at, or 0 to leave after all.
 */
import { Header, RUNNING } from "../../../ir/state.ts";
import { Cond } from "../../../ir/types.ts";
import { BlockField, Link, NIL } from "../../records.ts";
import { Area } from "../../templates.ts";
import { NO_JUMP } from "../code-writer.ts";
import type { LeaveIf, Routine, RoutineBuilder, Word } from "../routines/builder.ts";
import { Compiler, Lock, Shared } from "../routines/layout.ts";
import { unlock } from "../routines/turns.ts";
import { Preamble, SlotRecord } from "../slots.ts";
import { codeAt, countersOf, recordAt } from "./blocks.ts";
import { BLOCK_BYTES, BLOCKS, LINK_BYTES, Loan, NOTED_LAPS, Stitch } from "./layout.ts";

/** About as long as the compile thread takes to install a region. */
const LOAN_SPINS = 4000n;

/** The books are JavaScript's, so a thread needs its lock to touch them, or a loan from the thread that has the lock. */
function withBooks(r: RoutineBuilder, env: Word, stitch: Word, work: (giveUpIf: LeaveIf) => Word): void {
  const leaveIf: LeaveIf = (a, cond, b) => r.when(a, cond, b, () => r.return());
  const [offered, taken] = [BigInt(Loan.offered), BigInt(Loan.taken)];
  const loan = r.at(stitch, Stitch.loan);
  leaveIf(r.load(stitch, Stitch.file), Cond.eq, 0n);
  leaveIf(r.load32(env, Header.mode), Cond.ne, 0n);
  const state = r.variable(0n);
  r.block((hasBooksIf) => {
    r.times(LOAN_SPINS, () => {
      leaveIf(r.load32(env, Header.running), Cond.ne, BigInt(RUNNING));
      r.set(state, r.load32(loan));
      r.when(state, Cond.eq, BigInt(Loan.none), () => {
        const lock = r.compareExchange(r.shared(Shared.lock), BigInt(Lock.free), BigInt(Lock.held));
        hasBooksIf(lock, Cond.eq, BigInt(Lock.free));
        r.return();
      });
      r.when(state, Cond.eq, offered, () => hasBooksIf(r.compareExchange(loan, offered, taken), Cond.eq, offered));
      r.pause();
    });
    r.return();
  });

  const code = r.variable(0n);
  r.block((giveUpIf) => r.set(code, codeAt(r, stitch, work(giveUpIf))));
  r.when(state, Cond.eq, offered, () => r.exchange(loan, offered));
  r.when(state, Cond.ne, offered, () => unlock(r));
  r.return(code);
}

function recordOf(r: RoutineBuilder, stitch: Word, block: Word, giveUpIf: LeaveIf): Word {
  giveUpIf(block, Cond.eq, BigInt(NIL));
  return recordAt(r, stitch, BLOCKS, block, BLOCK_BYTES);
}

/** For an indirect jump that found no code. */
export const stitchTarget: Routine = (r, env, pc, stitch) =>
  withBooks(r, env, stitch, (giveUpIf) =>
    r.load32(recordOf(r, stitch, r.call("ensureBlock", stitch, pc), giveUpIf), 4 * BlockField.code),
  );

/** For a block whose counter has run out. It does what `Profile.lap` does. */
export const finishLap: Routine = (r, env, block, stitch) =>
  withBooks(r, env, stitch, (giveUpIf) => {
    const record = recordOf(r, stitch, block, giveUpIf);
    const field = (name: BlockField): Word => r.load32(record, 4 * name);
    const laps = r.add(field(BlockField.laps), 1n);
    giveUpIf(field(BlockField.code), Cond.eq, 0n);
    r.when(laps, Cond.gt, r.load(stitch, Stitch.ignoredLaps), () => noteLap(r, stitch, block, giveUpIf));

    const [counter, threshold] = [countersOf(r, stitch, block), r.load(stitch, Stitch.hotThreshold)];
    const runs = r.add(field(BlockField.earlierRuns), r.sub(threshold, r.load32(counter)));
    r.store32(record, 4 * BlockField.earlierRuns, runs);
    r.store32(record, 4 * BlockField.laps, laps);
    r.store32(counter, 0, r.add(threshold, 1n));
    return field(BlockField.code);
  });

function noteLap(r: RoutineBuilder, stitch: Word, block: Word, giveUpIf: LeaveIf): void {
  const compiler = r.shared(Shared.compiler);
  giveUpIf(r.load32(compiler), Cond.eq, BigInt(Compiler.absent));
  const index = r.and(r.load(stitch, Stitch.lapCount), BigInt(NOTED_LAPS - 1));
  r.store32(r.element(stitch, index, 4), Stitch.laps, block);
  r.increase(stitch, Stitch.lapCount, 1n);
  r.when(r.exchange(compiler, BigInt(Compiler.wanted)), Cond.eq, BigInt(Compiler.idle), () => r.wake(compiler, 1));
}

/** For the operand of any `exit_tb`. If it is that of a link, this chains the link. */
export const followExit: Routine = (r, env, exit, stitch) => {
  const value = r.signed32(exit);
  r.when(value, Cond.lt, -1n, () => r.return(r.call("finishLap", env, r.shr(r.sub(0n, value), 1n), stitch)));
  const link = r.sub(value, r.load(stitch, Stitch.firstLinkExit));
  r.when(link, Cond.le, BigInt(NIL), () => r.return());
  withBooks(r, env, stitch, (giveUpIf) => {
    const record = recordAt(r, stitch, Area.links, link, LINK_BYTES);
    const field = (name: Link): Word => r.load32(record, 4 * name);
    const slots = r.load32(codeAt(r, stitch, field(Link.from)), Preamble.slots);
    const slot = r.element(codeAt(r, stitch, slots), field(Link.slot), SlotRecord.bytes);
    giveUpIf(field(Link.mode), Cond.ne, 0n);
    giveUpIf(r.load32(slot, SlotRecord.gate), Cond.ne, BigInt(NO_JUMP));
    giveUpIf(r.load32(slot, SlotRecord.jump), Cond.eq, BigInt(NO_JUMP));
    const block = r.call("ensureBlock", stitch, r.load(record, 4 * Link.pcLow));
    const target = recordOf(r, stitch, block, giveUpIf);
    const code = r.load32(target, 4 * BlockField.code);

    // Another thread may have chained it meanwhile.
    r.when(field(Link.chainedTo), Cond.eq, BigInt(NIL), () => {
      r.store32(record, 4 * Link.chainedTo, block);
      r.store32(record, 4 * Link.nextIncoming, r.load32(target, 4 * BlockField.incoming));
      r.store32(target, 4 * BlockField.incoming, link);
      const jump = r.load32(slot, SlotRecord.jump);
      r.store32(codeAt(r, stitch, jump), 0, r.sub(code, r.add(jump, BigInt(r.host.jumpOrigin))));
    });
    return code;
  });
};
