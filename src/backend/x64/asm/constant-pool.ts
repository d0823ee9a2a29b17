/** Constants too large for an immediate. They follow the function's code, and instructions reach them from rip. */
import type { Assembler } from "./assembler.ts";

interface Entry {
  readonly words: readonly number[];
  /** For each use: where its displacement is, and how many bytes of immediate follow that. */
  readonly uses: [displacement: number, immediateBytes: number][];
}

export class ConstantPool {
  private readonly entries = new Map<string, Entry>();

  constructor(private readonly asm: Assembler) {}

  /** `emit` emits one instruction with the given memory operand, and any immediate that ends it. */
  use(words: readonly number[], emit: (constant: number) => void, immediateBytes = 0): void {
    emit(this.asm.relative(0));
    const key = words.join();
    const entry = this.entries.get(key) ?? { words, uses: [] };
    this.entries.set(key, entry);
    entry.uses.push([this.asm.position - immediateBytes - 4, immediateBytes]);
  }

  emit(): void {
    if (this.entries.size === 0) return;
    const { asm } = this;
    for (const { words, uses } of this.entries.values()) {
      // SSE instructions insist that a memory operand is aligned to its size.
      while (asm.position % Math.min(16, 4 * words.length) !== 0) asm.byte(0);
      for (const [displacement, immediateBytes] of uses) asm.aim(displacement, asm.position - immediateBytes);
      for (const word of words) asm.int32(word);
    }
    this.entries.clear();
  }
}
