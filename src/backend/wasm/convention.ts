/**
 * What generated functions, the stubs and JavaScript agree on.
 *
 * Every function is `(frame: i64, link: i64) -> status: i32`, and is reached through one table. The frame holds the
 * guest address that the Wasm caller expects a return to, above a count of how many more calls may nest. The second
 * parameter is only read by the two stubs that stand in the table for all that is not Wasm.
 */
import { Header, RUNNING } from "../../ir/state.ts";
import type { Exit } from "../backend.ts";

export enum Local {
  frame,
  link,
  /** The address of `Header.start`, since Wasm has no negative offsets. */
  state,
  firstFree,
}

/** The offset from `Local.state` of what is at this offset from `env`. */
export const inState = (offset: number): number => offset - Header.start;

export const DEPTH_BITS = 16;
/** Frames of unoptimised Wasm take up to a few kilobytes, and the whole stack is about a megabyte. */
export const MAX_DEPTH = 200;

/** The fields of `Header.backend` that we use. */
export enum WasmField {
  /** Float results below this, in the sense of rules/float.ts, need no more work. It is 0 when all of them do. */
  floatLimit = Header.backend,
  /** With `ReturnStatus.tooDeep`, the link of the call. If that is 0, its target is at `Header.pc`. */
  pendingLink = Header.backend + 4,
}

/** The functions that every module imports: first those in JavaScript, then the stubs. */
export enum Builtin {
  /** `(id)` runs a JS helper. */
  helper,
  /** `(site)` makes an access that missed the TLB. It throws if the access fails. */
  access,
  /** `(low, high, returnLow, returnHigh)` goes on at an address. It gives a table slot, or `~status`. */
  resumeAt,
  /** The same for a link. */
  resumeAlong,

  missed,
  notWasm,
  /** Jumps through the table, for code that would rather be small. */
  jumpTo,
  jumpAlong,
  jumpInMode,
  /** Jumps to the IR helper whose cell is in `Local.link`. */
  jumpToHelper,
  /** `(address, access)` looks among the TLB's victims, and gives a host address or 0. See victims.ts. */
  findVictim,
  enter,
  count,
}

export const FIRST_STUB = Builtin.missed;

export enum TableSlot {
  /** It is 0, so that a zeroed entry of the jump cache misses. */
  missed,
  notWasm,
  firstFunction,
}

/** What a `goto_tb` or `call_tb` slot is linked to. */
export enum LinkField {
  slot = 0,
  /** The interpreter's `Code`, or 0 if it is not linked. */
  code = 4,
  /** 64 bits: what to exit with while it is not linked. */
  value = 8,
  size = 16,
}

export enum JumpEntry {
  pc = 0,
  slot = 8,
  /** Only in the second cache, which is for guest modes other than 0. */
  mode = 12,
  size = 16,
}

/** Entries are chosen by `pc & Header.running`, which is even. The first stays empty, for interrupts to miss at. */
export const JUMP_CACHE_BYTES = (RUNNING / 2 + 1) * JumpEntry.size;

/** Keeps the entries for one address in different modes apart. */
export const MODE_STRIDE = 0x9e2;

/** The `Code` of an IR helper is this plus its table slot. */
export const HELPER_CODE = 1 << 30;

/** A status is a kind. Above an exit is the number of its site, if it has one. */
export enum ReturnStatus {
  /** The guest returned to where the frame says, or an IR helper finished. */
  returned,
  /** Calls nest too deeply. The Wasm stack is to be dropped before going on. */
  tooDeep,
  firstExit,
  kindBits = 4,
}

export const statusOf = (exit: Exit, site = 0): number =>
  (site << ReturnStatus.kindBits) | (ReturnStatus.firstExit + exit);
export const exitOf = (status: number): Exit => (status & ((1 << ReturnStatus.kindBits) - 1)) - ReturnStatus.firstExit;
export const siteOf = (status: number): number => status >> ReturnStatus.kindBits;
