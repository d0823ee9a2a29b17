/**
 * What a child translates dies with it, and the next child would translate it all again: a shell's children all take
 * the same paths, which the shell itself never does. So children leave the addresses in memory that they share with
 * their parent, and the parent translates those before it next forks.
 */

import { BlockField } from "../../../backend/records.ts";
import { mapShared, nativeBytes } from "../../../host/native-memory.ts";
import { Header } from "../../../ir/state.ts";
import type { Process } from "../../process/process.ts";

const MAX_BLOCKS = 8192;
/** A list is a count, and then each block's address and mode. A torn entry only wastes a translation. */
const KEY = [BlockField.pcLow, BlockField.pcHigh, BlockField.mode];
const LIST_WORDS = 1 + KEY.length * MAX_BLOCKS;

function newList(): Int32Array {
  const { buffer, byteOffset } = nativeBytes(mapShared(4 * LIST_WORDS), 4 * LIST_WORDS);
  return new Int32Array(buffer, byteOffset, LIST_WORDS);
}

export class ChildCode {
  private fromChildren: Int32Array | undefined;
  private toParent: Int32Array | undefined;
  /** How many blocks this process inherited. */
  private inherited = 0;

  constructor(private readonly process: Process) {}

  beforeFork(): void {
    const { translator, code, options } = this.process;
    this.fromChildren ??= newList();
    const list = this.fromChildren;
    const count = Math.min(Atomics.exchange(list, 0, 0), MAX_BLOCKS);
    if (count === 0 || options.observer) return;
    const cpu = options.backend.createCpu();
    // Backwards, so that each block finds the ones that it leads to, and is chained to them.
    for (let at = 1 + (count - 1) * KEY.length; at > 0; at -= KEY.length) {
      if (!code.lastingPage(list[at], list[at + 1])) continue;
      cpu.set32(Header.pc, list[at]);
      cpu.set32(Header.pc + 4, list[at + 1]);
      cpu.set32(Header.mode, list[at + 2]);
      translator.codeFor(cpu);
    }
    options.backend.disposeCpu(cpu);
  }

  inChild(): void {
    this.toParent = this.fromChildren;
    this.fromChildren = undefined;
    this.inherited = this.process.translator.cache.blocks.count;
  }

  /** Call it when the program that was forked is about to end. */
  report(): void {
    const { toParent: list, inherited } = this;
    const { blocks } = this.process.translator.cache;
    this.toParent = undefined;
    if (!list || blocks.count <= inherited) return;
    let index = Atomics.add(list, 0, blocks.count - inherited);
    for (let block = inherited; block < blocks.count && index >>> 0 < MAX_BLOCKS; block++, index++) {
      for (let word = 0; word < KEY.length; word++) list[1 + index * KEY.length + word] = blocks.get(block, KEY[word]);
    }
  }
}
