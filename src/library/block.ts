/** A compiled function as TCG has them: no arguments, and able to jump to others. */
import type { Code } from "../backend/backend.ts";
import { REMOVED } from "../backend/block-table.ts";
import { wrongType, wrongValue } from "../common/arguments.ts";
import type { Builder } from "../ir/builder.ts";
import { Header } from "../ir/state.ts";
import type { Unit } from "./code-space.ts";
import type { Engine } from "./engine.ts";
import type { CompileOptions } from "./options.ts";

export class Block {
  readonly #blocks: Blocks;
  readonly #unit: Unit;

  /** @internal */
  constructor(blocks: Blocks, unit: Unit) {
    this.#blocks = blocks;
    this.#unit = unit;
  }

  /** Runs until some block's `exitTb`, and returns its operand. */
  run(): bigint {
    const { engine } = this.#blocks;
    engine.run(Block.unitOf(this, this.#blocks).code);
    return BigInt.asIntN(64, engine.cpu.get64(Header.result));
  }

  /** Makes `gotoTb(slot)` jump to another block, or with undefined carry on again. */
  link(slot: 0 | 1, target: Block | undefined): void {
    const blocks = this.#blocks;
    if (slot !== 0 && slot !== 1) throw wrongValue("slot", "0 or 1", slot);
    blocks.link(Block.unitOf(this, blocks), slot, target === undefined ? undefined : Block.unitOf(target, blocks));
  }

  /** Gives back its code, and undoes the links and the registrations that lead to it. */
  free(): void {
    this.#blocks.free(this.#unit);
  }

  [Symbol.dispose](): void {
    this.free();
  }

  /** @internal */
  static unitOf(block: Block, blocks: Blocks): Unit {
    void blocks.engine.cpu;
    if (!(block instanceof Block)) throw wrongType("the target", "a Block or undefined", block);
    if (block.#blocks !== blocks) throw new Error("the block belongs to another Jit");
    if (block.#unit.code === 0) throw new Error("the block's code has been flushed or freed");
    return block.#unit;
  }
}

/** A way into a block: another block's slot, or an address. */
type Way = { readonly from: Unit; readonly slot: number } | bigint;

/** Knows what leads to each block, to undo that when it is freed and to do it again when code moves. @internal */
export class Blocks {
  private readonly slots = new Map<Unit, Way[]>();
  private readonly targets = new Map<Way, Unit>();
  private readonly waysInto = new Map<Unit, Set<Way>>();

  constructor(readonly engine: Engine) {
    engine.space.listeners.push(() => this.refresh());
  }

  compile(ir: Builder, options: CompileOptions): Block {
    return this.engine.compile(ir, options, (unit) => new Block(this, unit));
  }

  link(from: Unit, slot: number, to: Unit | undefined): void {
    if (!this.slots.has(from))
      this.slots.set(
        from,
        [0, 1].map((slot) => ({ from, slot })),
      );
    this.lead((this.slots.get(from) as Way[])[slot], to);
  }

  register(address: bigint, block: Block | undefined): void {
    void this.engine.cpu;
    this.lead(address, block === undefined ? undefined : Block.unitOf(block, this));
  }

  free(unit: Unit): void {
    if (unit.code === 0) return;
    for (const way of this.waysInto.get(unit) ?? []) this.lead(way, undefined);
    // It may be running, so its own links stay in its code.
    for (const way of this.slots.get(unit) ?? []) this.forget(way);
    this.slots.delete(unit);
    this.engine.space.free(unit);
  }

  private lead(way: Way, to: Unit | undefined): void {
    this.patch(way, to?.code);
    this.forget(way);
    if (!to) return;
    this.targets.set(way, to);
    this.waysInto.set(to, (this.waysInto.get(to) ?? new Set<Way>()).add(way));
  }

  private forget(way: Way): void {
    const target = this.targets.get(way);
    if (!target) return;
    this.targets.delete(way);
    const ways = this.waysInto.get(target);
    ways?.delete(way);
    if (ways?.size === 0) this.waysInto.delete(target);
  }

  private patch(way: Way, to: Code | undefined): void {
    const { backend } = this.engine;
    if (typeof way === "bigint") {
      const [low, high] = [way, way >> 32n].map((half) => Number(BigInt.asIntN(32, half)));
      if (to !== undefined || backend.table.get(low, high, 0) > 0) backend.table.set(low, high, 0, to ?? REMOVED);
      backend.evict(low, high);
    } else {
      backend.link(way.from.code, way.slot, to);
    }
  }

  private refresh(): void {
    for (const unit of this.slots.keys()) if (unit.code === 0) this.slots.delete(unit);
    for (const [way, { code }] of this.targets) {
      if (code === 0 || (typeof way !== "bigint" && way.from.code === 0)) this.forget(way);
      else this.patch(way, code);
    }
  }
}
