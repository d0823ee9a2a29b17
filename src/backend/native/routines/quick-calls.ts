/**
 * The common cases of system calls that JavaScript keeps state for: masks of signals, and mappings within a lease. Each
 * routine gives the call's result, or `NOT_MADE` if it has changed nothing and JavaScript must make the call.
 */
import { Signal } from "../../../common/signal-numbers.ts";
import { Cond } from "../../../ir/types.ts";
import { LEASE_COUNT, MappingChange, NOT_MADE, QUICK_CALLS } from "../../threads.ts";
import { argument, register, setting, translatePointer } from "./arguments.ts";
import type { Routine, RoutineBuilder, Value, Word } from "./builder.ts";
import { JOURNAL_LENGTH, Journal, Lease, Mailbox, MaskState, maskOf, NEVER_BLOCKED, Shared } from "./layout.ts";
import { tryLock, unlock } from "./turns.ts";

const [SIG_BLOCK, SIG_UNBLOCK, SIG_SETMASK, SIGSET_BYTES] = [0n, 1n, 2n, 8n];
const PAGE_MASK = 4095n;
const [READ, READ_WRITE, READ_EXECUTE] = [1n, 3n, 5n];
const [PRIVATE_ANONYMOUS, FIXED, NO_RESERVE] = [0x22n, 0x10n, 0x4000n];
/** A larger mapping may want huge pages. */
const LARGEST_MAPPING = 1n << 20n;
const LARGEST_RANGE = 1n << 40n;

function refuseIf(r: RoutineBuilder, a: Word, cond: Cond, b: Value): void {
  r.when(a, cond, b, () => r.return(BigInt(NOT_MADE)));
}

const numberOf = (r: RoutineBuilder, name: (typeof QUICK_CALLS)[number]): Word =>
  setting(r, Shared.quickCalls + 8 * QUICK_CALLS.indexOf(name));

export const quickCall: Routine = (r, mailbox, env) => {
  const number = r.load(register(r, env, Shared.numberRegister));
  r.when(number, Cond.eq, numberOf(r, "rt_sigprocmask"), () => r.return(r.call("quickMask", mailbox, env)));
  const routine = r.variable(0n);
  r.when(number, Cond.eq, numberOf(r, "mprotect"), () => r.set(routine, r.addressOf("quickProtect")));
  r.when(number, Cond.eq, numberOf(r, "mmap"), () => r.set(routine, r.addressOf("quickMap")));
  r.when(number, Cond.eq, numberOf(r, "munmap"), () => r.set(routine, r.addressOf("quickUnmap")));
  refuseIf(r, routine, Cond.eq, 0n);

  // With JavaScript's lock, neither it nor another thread can be looking at the leases.
  tryLock(r, () => r.return(BigInt(NOT_MADE)));
  const result = r.variable(BigInt(NOT_MADE));
  r.when(setting(r, Shared.journalLength), Cond.ltu, BigInt(JOURNAL_LENGTH), () => r.set(result, r.call(routine, env)));
  unlock(r);
  r.return(result);
};

export const quickMask: Routine = (r, mailbox, env) => {
  const how = r.signed32(argument(r, env, 0));
  const [newAt, oldAt] = [1, 2].map((index) => r.variable(argument(r, env, index)));
  refuseIf(r, r.load32(mailbox, Mailbox.maskState), Cond.eq, BigInt(MaskState.withheld));
  refuseIf(r, how, Cond.gtu, SIG_SETMASK);
  refuseIf(r, argument(r, env, 3), Cond.ne, SIGSET_BYTES);
  const copy = (to: Word, from: Word): void => refuseIf(r, r.call("guardedCopy", to, from), Cond.ne, 0n);
  const [given, overwritten] = [r.at(mailbox, Mailbox.scratch), r.at(mailbox, Mailbox.scratch + 8)];
  const old = r.load(mailbox, Mailbox.mask);
  const mask = r.variable(old);

  translatePointer(r, newAt);
  r.when(newAt, Cond.ne, 0n, () => {
    copy(given, newAt);
    const set = r.and(r.load(given), ~maskOf([Signal.KILL, Signal.STOP]));
    r.set(mask, set);
    r.when(how, Cond.eq, SIG_BLOCK, () => r.set(mask, r.or(old, set)));
    r.when(how, Cond.eq, SIG_UNBLOCK, () => r.set(mask, r.sub(old, r.and(old, set))));
  });
  translatePointer(r, oldAt);
  r.when(oldAt, Cond.ne, 0n, () => {
    copy(overwritten, oldAt);
    copy(oldAt, r.at(mailbox, Mailbox.mask));
  });
  r.when(mask, Cond.eq, old, () => r.return());

  r.store(given, 0, r.and(mask, ~maskOf(NEVER_BLOCKED)));
  r.when(r.call("setMask", mailbox), Cond.ne, 0n, () => {
    // A signal came first. The call will be made again, and its two sets may be one.
    r.when(oldAt, Cond.ne, 0n, () => copy(oldAt, overwritten));
    r.return(BigInt(NOT_MADE));
  });
  r.store(mailbox, Mailbox.mask, mask);
  r.store32(mailbox, Mailbox.maskState, BigInt(MaskState.changed));
};

export const quickProtect: Routine = (r, env) => {
  const { start, end } = leasedRange(r, env);
  const access = argument(r, env, 2);
  // Writable code has to be watched.
  refuseIf(r, access, Cond.gtu, READ_EXECUTE);
  const result = r.systemCall("mprotect", onHost(r, start), r.sub(end, start), hostAccess(r, access));
  refuseIf(r, result, Cond.ne, 0n);
  record(r, start, end, access);
};

/** Takes the top of the room under the first lease. */
export const quickMap: Routine = (r, env) => {
  const [lease, length, access] = [r.shared(Shared.leases), pagesIn(r, env, LARGEST_MAPPING), argument(r, env, 2)];
  refuseIf(r, r.or(argument(r, env, 0), argument(r, env, 5)), Cond.ne, 0n);
  // Code has a place of its own, and so may a reservation, which can be for a library.
  refuseIf(r, r.sub(access, 1n), Cond.geu, READ_WRITE);
  refuseIf(r, argument(r, env, 3), Cond.ne, PRIVATE_ANONYMOUS);
  const end = r.load(lease, Lease.start);
  const start = r.sub(end, length);
  refuseIf(r, start, Cond.lt, r.load(lease, Lease.floor));
  mapOver(r, start, end, hostAccess(r, access), PRIVATE_ANONYMOUS);
  r.store(lease, Lease.start, start);
  record(r, start, end, r.or(access, BigInt(MappingChange.mapped)));
  r.return(start);
};

export const quickUnmap: Routine = (r, env) => {
  const { lease, start, end } = leasedRange(r, env);
  mapOver(r, start, end, 0n, PRIVATE_ANONYMOUS | NO_RESERVE);
  record(r, start, end, BigInt(MappingChange.unmapped));
  r.when(start, Cond.eq, r.load(lease, Lease.start), () => {
    r.store(lease, Lease.start, end);
    r.return();
  });
  // The lease keeps what is below the hole. It gives up its room, since the next mapping belongs in the hole.
  r.store(lease, Lease.floor, r.load(lease, Lease.start));
  r.store(lease, Lease.end, start);
};

const onHost = (r: RoutineBuilder, address: Word): Word => r.add(address, setting(r, Shared.memoryBase));

/** Any access implies reading, and the host never runs guest code as it is. */
function hostAccess(r: RoutineBuilder, access: Word): Word {
  const allowed = r.variable(0n);
  r.when(access, Cond.ne, 0n, () => r.set(allowed, r.or(r.and(access, READ_WRITE), READ)));
  return allowed;
}

/** The call's second argument, in whole pages. */
function pagesIn(r: RoutineBuilder, env: Word, most: bigint): Word {
  const last = r.sub(argument(r, env, 1), 1n);
  refuseIf(r, last, Cond.geu, most);
  return r.add(r.or(last, PAGE_MASK), 1n);
}

/** The range that the call's first two arguments give, and the lease that holds it. */
function leasedRange(r: RoutineBuilder, env: Word): { lease: Word; start: Word; end: Word } {
  const start = argument(r, env, 0);
  refuseIf(r, start, Cond.tstne, PAGE_MASK | -LARGEST_RANGE);
  const end = r.add(start, pagesIn(r, env, LARGEST_RANGE));
  const lease = r.variable(r.shared(Shared.leases));
  r.loop((isFoundIf) => {
    r.when(start, Cond.geu, r.load(lease, Lease.start), () => isFoundIf(end, Cond.leu, r.load(lease, Lease.end)));
    r.set(lease, r.at(lease, Lease.bytes));
    refuseIf(r, lease, Cond.eq, r.shared(Shared.leases + LEASE_COUNT * Lease.bytes));
  });
  return { lease, start, end };
}

function mapOver(r: RoutineBuilder, start: Word, end: Word, access: Value, flags: bigint): void {
  const result = r.systemCall("mmap", onHost(r, start), r.sub(end, start), access, flags | FIXED, -1n, 0n);
  refuseIf(r, result, Cond.lt, 0n);
}

/** An entry says what its range now is, so it can take the place of the last if that has the same range. */
function record(r: RoutineBuilder, start: Word, end: Word, change: Value): void {
  const length = setting(r, Shared.journalLength);
  const entry = r.variable(r.element(r.shared(Shared.journal - Journal.bytes), length, Journal.bytes));
  r.block((isDoneIf) => {
    r.block((isNewIf) => {
      isNewIf(length, Cond.eq, 0n);
      isNewIf(r.load(entry, Journal.start), Cond.ne, start);
      isDoneIf(r.load(entry, Journal.end), Cond.eq, end);
    });
    r.set(entry, r.at(entry, Journal.bytes));
    r.store(r.shared(Shared.journalLength), 0, r.add(length, 1n));
  });
  r.store(entry, Journal.start, start);
  r.store(entry, Journal.end, end);
  r.store(entry, Journal.change, change);
}
