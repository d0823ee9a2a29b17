/** A compiled function as TCG has them: no arguments, and able to jump to others. */
import type { Code } from "../backend/backend.ts";
import { wrongType, wrongValue } from "../common/arguments.ts";
import { Header } from "../ir/state.ts";
import type { Engine } from "./engine.ts";

export class Block {
  readonly #engine: Engine;
  readonly #code: Code;
  readonly #flushes: number;

  /** @internal */
  constructor(engine: Engine, code: Code) {
    this.#engine = engine;
    this.#code = code;
    this.#flushes = engine.flushes;
  }

  /** Runs until some block's `exitTb`, and returns its operand. */
  run(): bigint {
    const engine = this.#engine;
    engine.run(Block.codeOf(this, engine));
    return BigInt.asIntN(64, engine.cpu.get64(Header.result));
  }

  /** Makes `gotoTb(slot)` jump to another block, or with undefined carry on again. */
  link(slot: 0 | 1, target: Block | undefined): void {
    const engine = this.#engine;
    if (slot !== 0 && slot !== 1) throw wrongValue("slot", "0 or 1", slot);
    const to = target === undefined ? undefined : Block.codeOf(target, engine);
    engine.backend.link(Block.codeOf(this, engine), slot, to);
  }

  /** @internal */
  static codeOf(block: Block, engine: Engine): Code {
    void engine.cpu;
    if (!(block instanceof Block)) throw wrongType("the target", "a Block or undefined", block);
    if (block.#engine !== engine) throw new Error("the block belongs to another Jit");
    if (block.#flushes !== engine.flushes) throw new Error("the block's code has been flushed");
    return block.#code;
  }
}
