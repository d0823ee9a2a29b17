/** The CPU state: the memory that `env` points into, and the globals that live there. */
import { LimitError, UsageError } from "../common/errors.ts";
import { isInteger, Kind, type Pointer, Type, typeBytes, type Variable, type VariableOf } from "./types.ts";

export const MAX_HELPER_ARGUMENTS = 16;
export const MAX_GLOBALS = 4096;
const MAX_FIXED = 4;
const MAX_STATE_BYTES = 1 << 28;
const ALIGNMENTS = [1, 2, 4, 8, 16, 32, 64];

/**
 * Offsets from `env` of the fields that generated code shares with the runtime. The layout's own fields begin at
 * `end`, below zero, so that signed one-byte displacements reach twice as many of them.
 * @internal
 */
export enum Header {
  start = -384,
  /** 56 bytes for the back end's own use. */
  backend = start,
  /** 1 once a float op has flushed a denormal input to zero. */
  inputDenormal = -328,
  /** Eight bytes for each argument of a JS or IR helper. */
  arguments = -320,
  /** 64 bits: the result of a JS or IR helper, or the operand of `exit_tb`. */
  result = -192,
  /** 64 bits: the guest's program counter, valid only outside generated code. */
  pc = -184,
  /** 64 bits: the guest address of a faulting or slow access. */
  address = -176,
  /** 128 bits: the data of a slow access, or the detail of a trap. Between those, expanders use it as spare room. */
  value = -168,
  /** The cause of a trap, or the `Fault` of an access. */
  cause = -152,
  /** `remaining` of the `insn_start` at which generated code was left in mid-block. */
  unfinished = -148,
  /** The sticky `FloatFlag`s. */
  floatFlags = -144,
  /** The dynamic `Rounding`. */
  rounding = -140,
  /** 64 bits that instrumented code may count down. */
  budget = -136,
  /** Zero while an interrupt is asked for, and otherwise `RUNNING`. */
  running = -128,
  /** Part of a block's key: the guest's mode in the low 16 bits, the runtime's variant in the high 16. */
  mode = -124,
  end = -120,
}

/** The guest's half of `Header.mode`. @internal */
export const GUEST_MODE = 0xffff;

/**
 * `Header.running` doubles as the jump cache's index mask, so an interrupt makes every indirect jump miss.
 * @internal
 */
export const RUNNING = 0x3ffe;

/** @internal */
export interface Global {
  readonly name: string;
  readonly type: Type;
  readonly kind: Kind.fixed | Kind.global;
  /** From `env`. A fixed global is loaded from here on entry. */
  readonly offset: number;
}

/** The pointer to the CPU state, in a fixed register. It is the first variable of every function. @internal */
export const ENV = 0 as Pointer;

/** The globals of a family of functions. Define them all before making a back end or a function. */
export class StateLayout {
  /** Indexed by variable. The type of `env` is the back end's word, which each function fills in. @internal */
  readonly globals: Global[] = [{ name: "env", type: Type.i64, kind: Kind.fixed, offset: 0 }];
  /** @internal */
  readonly pinned: Variable[] = [];
  /** The offset just past the last field. @internal */
  end: number = Header.end;

  /** Sets aside bytes for `ld` and `st`, and returns their offset from `env`. */
  reserve(bytes: number, alignment = 8): number {
    if (!Number.isInteger(bytes) || bytes < 0) throw new UsageError(`bytes must be a whole number, not ${bytes}`);
    if (!ALIGNMENTS.includes(alignment))
      throw new UsageError(`alignment must be a power of 2 up to 64, not ${alignment}`);
    const offset = Math.ceil(this.end / alignment) * alignment || 0;
    if (offset + bytes > MAX_STATE_BYTES) throw new LimitError(`a layout holds at most ${MAX_STATE_BYTES} bytes`);
    this.end = offset + bytes;
    return offset;
  }

  global<T extends Type>(type: T, name: string): VariableOf<T> {
    return this.define(type, name, Kind.global) as VariableOf<T>;
  }

  /** A read-only global that holds a host register for as long as generated code runs. */
  fixed<T extends Type.i32 | Type.i64>(type: T, name: string): VariableOf<T> {
    if (!isInteger(type)) throw new TypeError("a fixed global must be an i32 or an i64");
    // One of them is `env`.
    if (this.globals.filter(({ kind }) => kind === Kind.fixed).length > MAX_FIXED) {
      throw new LimitError(`at most ${MAX_FIXED} globals can be fixed`);
    }
    return this.define(type, name, Kind.fixed) as VariableOf<T>;
  }

  /** Asks for globals to stay in host registers between functions, most used first. As many as fit do, but for a v256. */
  pin(...globals: Variable[]): void {
    this.pinned.push(...globals.filter((global) => this.find(global).type !== Type.v256));
  }

  offsetOf(global: Variable): number {
    return this.find(global).offset;
  }

  /** @internal */
  find(global: Variable): Global {
    if (typeof global === "number" && global > 0 && this.globals[global]) return this.globals[global];
    throw new UsageError("the variable is not a global of this layout");
  }

  private define(type: Type, name: string, kind: Global["kind"]): number {
    if (typeof type !== "number" || !typeBytes[type]) throw new TypeError(`type must be a Type, not ${type}`);
    if (typeof name !== "string") throw new TypeError(`name must be a string, not ${name}`);
    if (this.globals.length > MAX_GLOBALS) throw new LimitError(`a layout holds at most ${MAX_GLOBALS} globals`);
    const offset = this.reserve(typeBytes[type], Math.min(typeBytes[type], 16));
    return this.globals.push({ name, type, kind, offset }) - 1;
  }
}
