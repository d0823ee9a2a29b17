/**
 * The code of one `Jit`. A back end can only drop all of its code, so the room of freed code is won back by doing
 * that and compiling the rest again. This waits until the freed code outweighs the rest, so its cost is spread thin.
 */
import type { Backend, Code, ListingLine } from "../backend/backend.ts";
import type { Builder } from "../ir/builder.ts";
import { FunctionStore } from "../ir/function-store.ts";
import type { Helper } from "../ir/helper.ts";
import { JitError } from "./errors.ts";

/** A block or a function's body. @internal */
export interface Unit {
  /** 0 once it is freed or flushed. */
  code: Code;
  /** Where its ops are in the store. */
  place: number;
}

/** About what the smallest unit costs, in bytes, besides its code. */
const UNIT_OVERHEAD = 256;
/** Less freed code than this is left until the buffer is full. */
const LEAST_WASTE = 1 << 20;

/** @internal */
export class CodeSpace {
  /** Told when units have moved, or after a flush are all gone. */
  readonly listeners: (() => void)[] = [];

  private units: Unit[] = [];
  private store = new FunctionStore();
  private liveBytes = 0;
  private wastedBytes = 0;

  constructor(
    private readonly backend: Backend,
    private readonly newBuilder: () => Builder,
  ) {}

  /** All that the units call, and more if some have been freed since they last moved. */
  get callees(): readonly Helper[] {
    return this.store.helpers;
  }

  /** Code may move only while none of it is running. `listing` is filled in if it is given. */
  add(ir: Builder, mayMove: boolean, listing?: ListingLine[]): Unit {
    if (mayMove && this.wastedBytes > Math.max(LEAST_WASTE, this.liveBytes)) this.compact();
    const { store } = this;
    const place = store.add(ir.fn);
    let code: Code | undefined;
    try {
      const listed = listing && this.backend.list(ir);
      code = listing ? listed?.code : this.backend.compile(ir);
      for (const line of listed?.lines ?? []) listing?.push(line);
      if (code === undefined) store.load(place, ir.fn);
    } finally {
      if (code === undefined) store.takeBack(place);
    }
    if (code !== undefined) return this.keep({ code, place });
    if (!mayMove || this.wastedBytes === 0) throw codeFull();
    this.compact();
    return this.add(ir, false, listing);
  }

  free(unit: Unit): void {
    if (unit.code === 0) return;
    const bytes = this.bytesOf(unit);
    this.liveBytes -= bytes;
    this.wastedBytes += bytes;
    unit.code = 0;
  }

  flush(): void {
    this.abandon();
    this.backend.flush();
    for (const listener of this.listeners) listener();
  }

  /** Makes every unit unusable, and leaves the back end alone. */
  abandon(): void {
    for (const unit of this.takeUnits()) unit.code = 0;
  }

  private takeUnits(): Unit[] {
    const { units } = this;
    this.units = [];
    this.store = new FunctionStore();
    this.liveBytes = this.wastedBytes = 0;
    return units;
  }

  private compact(): void {
    const { store } = this;
    const ir = this.newBuilder();
    this.backend.flush();
    for (const unit of this.takeUnits()) {
      if (unit.code === 0) continue;
      store.load(unit.place, ir.fn);
      unit.place = this.store.add(ir.fn);
      unit.code = this.backend.compile(ir) ?? 0;
      if (unit.code !== 0) this.keep(unit);
    }
    for (const listener of this.listeners) listener();
  }

  private keep(unit: Unit): Unit {
    this.units.push(unit);
    this.liveBytes += this.bytesOf(unit);
    return unit;
  }

  private bytesOf({ code }: Unit): number {
    return this.backend.sizeOf(code) + UNIT_OVERHEAD;
  }
}

const codeFull = (): JitError => new JitError("codeFull", "the code buffer is full; flush it, or raise codeSize");
