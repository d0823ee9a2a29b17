/**
 * Keeps IR variables in Wasm locals.
 *
 * A global is loaded when first needed and then read from its local. The last write to it in each basic block also
 * goes to the CPU state. So the state is exact between blocks, jumps and calls have nothing to save, and a way out in
 * mid-block stores only the few globals that are written again further on.
 */
import type { IrFunction } from "../../ir/function.ts";
import { ENV, Header } from "../../ir/state.ts";
import { Kind, Type } from "../../ir/types.ts";
import { inState, Local } from "./convention.ts";
import type { BasicBlock } from "./flow.ts";
import { valueTypes, W } from "./opcodes.ts";
import type { Writer } from "./writer.ts";

/** Knowing of more at the end of each block would take quadratic time. */
const MAX_LOADED = 96;

// biome-ignore format: scalars, then vectors
export const loads: Readonly<Record<number, W>> = {
  [Type.i32]: W.i32_load, [Type.i64]: W.i64_load, [Type.f32]: W.f32_load, [Type.f64]: W.f64_load,
  [Type.v64]: W.v128_load64_zero, [Type.v128]: W.v128_load,
};
// biome-ignore format: scalars, then vectors
const stores: Readonly<Record<number, W>> = {
  [Type.i32]: W.i32_store, [Type.i64]: W.i64_store, [Type.f32]: W.f32_store, [Type.f64]: W.f64_store,
  [Type.v128]: W.v128_store,
};

/** Loads a whole value. The address is on the stack. */
export function loadValue(out: Writer, type: Type, offset: number): void {
  out.memory(loads[type], offset);
}

export function storeValue(out: Writer, type: Type, offset: number): void {
  if (type === Type.v64) out.lane(W.i64x2_extract_lane, 0).memory(W.i64_store, offset);
  else out.memory(stores[type], offset);
}

export class Variables {
  /** The value type of each local from `Local.firstFree` on. */
  readonly localTypes: number[] = [];

  /** The globals whose locals hold their values. */
  private loaded: readonly number[] = [];
  /** Whether `loaded` may be added to, which it may not once another block shares it. */
  private ownsLoaded = false;
  private readonly localOf: Int32Array;
  private readonly isLoaded: Uint8Array;
  /** The globals whose values are only in their locals. */
  private readonly unsaved: number[] = [];
  /** For each global, the last op of this block that writes it. */
  private readonly lastWrite: Int32Array;
  private readonly scratches: number[][] = valueTypes.map(() => []);

  constructor(
    private readonly fn: IrFunction,
    private readonly out: Writer,
  ) {
    this.localOf = new Int32Array(fn.variableCount);
    this.isLoaded = new Uint8Array(fn.globalCount);
    this.lastWrite = new Int32Array(fn.globalCount);
    this.shareLocals();
  }

  newLocal(type: Type): number {
    return Local.firstFree + this.localTypes.push(valueTypes[type]) - 1;
  }

  /** A local for use within one op. */
  scratch(type: Type, index = 0): number {
    this.scratches[type][index] ??= this.newLocal(type);
    return this.scratches[type][index];
  }

  /** Pushes a variable. A global has to be loaded. */
  get(variable: number): void {
    const { fn, out } = this;
    if (fn.isConstant(variable)) out.constant(fn.types[variable], fn.lows[variable], fn.highs[variable]);
    else if (variable === ENV) out.get(Local.state).by(W.i32_add, -Header.start);
    else out.get(this.local(variable));
  }

  /** Pops the output of an op. */
  set(op: number): void {
    const variable = this.fn.output(op, 0);
    this.out.set(this.local(variable));
    if (variable >= this.fn.globalCount) return;
    if (!this.isLoaded[variable]) this.noteLoaded(variable);
    this.discard(variable);
    if (this.lastWrite[variable] === op) this.store(variable);
    else this.unsaved.push(variable);
  }

  discard(variable: number): void {
    const { unsaved } = this;
    const index = unsaved.indexOf(variable);
    if (index < 0) return;
    unsaved[index] = unsaved[unsaved.length - 1];
    unsaved.pop();
  }

  /** Does nothing unless the variable is a global that is not loaded. */
  load(variable: number): void {
    const { fn, out } = this;
    if (variable >= fn.globalCount || variable === ENV || this.isLoaded[variable]) return;
    loadValue(out.get(Local.state), fn.types[variable], inState(fn.lows[variable]));
    out.set(this.local(variable));
    this.noteLoaded(variable);
  }

  /** Makes the CPU state exact on a side path. The main path still has these stores to make. */
  saveAside(): void {
    for (const global of this.unsaved) this.store(global);
  }

  save(): void {
    this.saveAside();
    this.unsaved.length = 0;
  }

  /** From here on, just these globals are known to be loaded. */
  assume(loaded: readonly number[]): void {
    if (loaded === this.loaded && loaded.length <= MAX_LOADED) return;
    for (const global of this.loaded) this.isLoaded[global] = 0;
    this.loaded = loaded.length > MAX_LOADED ? [] : loaded;
    for (const global of this.loaded) this.isLoaded[global] = 1;
    this.ownsLoaded = false;
  }

  /** Keeps only what is loaded on another path too. */
  meet(others: readonly number[]): void {
    if (others !== this.loaded) this.assume(others.filter((global) => this.isLoaded[global]));
  }

  beginBlock({ start, end }: BasicBlock): void {
    const { fn } = this;
    for (let index = start; index < end; index++) {
      const op = fn.order[index];
      const output = fn.outputCount(op) > 0 ? fn.output(op, 0) : fn.globalCount;
      if (output < fn.globalCount) this.lastWrite[output] = op;
    }
  }

  /** Gives what is loaded, in a list that will not change. */
  endBlock(): readonly number[] {
    this.ownsLoaded = false;
    return this.loaded;
  }

  private noteLoaded(global: number): void {
    if (!this.ownsLoaded) this.loaded = this.loaded.slice();
    this.ownsLoaded = true;
    (this.loaded as number[]).push(global);
    this.isLoaded[global] = 1;
  }

  private store(global: number): void {
    const { fn, out } = this;
    storeValue(out.get(Local.state).get(this.localOf[global]), fn.types[global], inState(fn.lows[global]));
  }

  private local(variable: number): number {
    this.localOf[variable] ||= this.newLocal(this.fn.types[variable]);
    return this.localOf[variable];
  }

  /** Engines spend time on every local at every join, so temporaries that never live together share one. */
  private shareLocals(): void {
    const { fn, localOf } = this;
    const { order, kinds, types } = fn;
    const firstUse = new Int32Array(fn.variableCount).fill(-1);
    for (let index = fn.opCount - 1; index >= 0; index--) {
      const op = order[index];
      for (let at = fn.variableOperandCount(op) - 1; at >= 0; at--) firstUse[fn.operand(op, at)] = op + at;
    }
    // Going backward, a temporary takes a local at its last use and frees it at its first.
    const free: number[][] = valueTypes.map(() => []);
    for (let index = fn.opCount - 1; index >= 0; index--) {
      const op = order[index];
      for (let at = 0, end = fn.variableOperandCount(op); at < end; at++) {
        const variable = fn.operand(op, at);
        if (kinds[variable] !== Kind.temporary) continue;
        localOf[variable] ||= free[types[variable]].pop() ?? this.newLocal(types[variable]);
        if (firstUse[variable] === op + at) free[types[variable]].push(localOf[variable]);
      }
    }
  }
}
