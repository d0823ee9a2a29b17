/** The interpreter's code buffer, and all else that its CPUs share. A `Code` is a position in the buffer. */
import type { Chunk } from "../../host/heap.ts";
import type { LinearHeap } from "../../host/linear-heap.ts";
import { grown } from "../../ir/function.ts";
import type { Helper } from "../../ir/helper.ts";
import type { Code } from "../backend.ts";
import { BlockTable, tableSizeFor } from "../block-table.ts";
import type { MemoryModel } from "../memory-model.ts";
import { type HostHelper, hostHelper } from "./host-helper.ts";
import { Insn } from "./loop.ts";

/** No instruction has more words. */
const LONGEST_INSTRUCTION = 12;

/** What takes the place of an instruction's number, by that of the one that follows it. */
const fusions: readonly [first: Insn, second: Insn, both: Insn][] = [
  [Insn.set, Insn.set, Insn.setSet],
  [Insn.mov, Insn.mov, Insn.movMov],
  [Insn.mov, Insn.sar, Insn.movSar],
  [Insn.and, Insn.and, Insn.andAnd],
  [Insn.or, Insn.or, Insn.orOr],
  [Insn.xor, Insn.xor, Insn.xorXor],
];
const fused = new Uint8Array(16 * 16);
for (const [first, second, both] of fusions) fused[16 * first + second] = both;

/** A function is preceded by the position of its trailer: a count of `goto_tb` slots, then where each one's jump is. */
export class Bytecode {
  code = new Int32Array(1024);
  /** Word 0 is never used, so that no function is at 0. */
  position = 1;
  /** The JS and native helpers that the code refers to. */
  readonly helpers: HostHelper[] = [];
  readonly table: BlockTable;
  readonly counters: Chunk;
  readonly flatBase: number;
  readonly flatSize: number;
  /** The most words of `Area.slots` that any function uses. */
  slotWords = 0;

  private readonly limit: number;
  private readonly helperIndexes = new Map<Helper, number>();
  private latest = 0;

  constructor(
    readonly heap: LinearHeap,
    readonly memory: MemoryModel | undefined,
    codeSize: number,
  ) {
    this.limit = codeSize / 4;
    this.table = new BlockTable(heap, tableSizeFor(codeSize));
    this.counters = heap.chunk(8 * this.table.capacity);
    this.flatBase = memory?.kind === "flat" ? memory.base | 0 : 0;
    this.flatSize = memory?.kind === "flat" ? memory.size : 0;
  }

  beginFunction(): Code {
    this.latest = 0;
    this.word(0);
    return this.position;
  }

  /** Returns false, and takes the function back, if it does not fit. */
  endFunction(entry: Code, slots: readonly (number | undefined)[]): boolean {
    this.code[entry - 1] = this.position;
    this.word(slots.length);
    for (const jump of slots) this.word(jump ?? 0);
    const fits = this.position <= this.limit;
    if (!fits) this.takeBack(entry);
    return fits;
  }

  takeBack(entry: Code): void {
    this.position = entry - 1;
  }

  /** Appends an instruction with `count` operands. Any past the sixth are added by `word`. */
  emit(insn: number, count: number, a = 0, b = 0, c = 0, d = 0, e = 0, f = 0): void {
    const at = this.position;
    if (at + LONGEST_INSTRUCTION > this.code.length) this.grow();
    const { code, latest } = this;
    // The second of a fused pair stays as it is, so a jump to it still works.
    if (latest !== 0 && (code[latest] | insn) < 16) code[latest] = fused[16 * code[latest] + insn] || code[latest];
    code[at] = insn;
    code[at + 1] = a;
    code[at + 2] = b;
    code[at + 3] = c;
    code[at + 4] = d;
    code[at + 5] = e;
    code[at + 6] = f;
    this.latest = at;
    this.position = at + 1 + count;
  }

  word(value: number): void {
    if (this.position === this.code.length) this.grow();
    this.code[this.position++] = value;
  }

  indexOfHelper(helper: Helper): number {
    const index = this.helperIndexes.get(helper) ?? this.helpers.push(hostHelper(helper, this.heap)) - 1;
    this.helperIndexes.set(helper, index);
    return index;
  }

  sizeOf(entry: Code): number {
    const trailer = this.code[entry - 1];
    return 4 * (trailer + this.code[trailer] + 2 - entry);
  }

  link(from: Code, slot: number, to: Code | undefined): void {
    const { code } = this;
    const trailer = code[from - 1];
    const jump = slot < code[trailer] ? code[trailer + 1 + slot] : 0;
    if (jump !== 0) code[jump + 1] = to ?? jump + 2;
  }

  clear(): void {
    this.position = 1;
    this.helpers.length = 0;
    this.helperIndexes.clear();
    this.table.clear();
  }

  /** A function may run past the limit while it is being emitted, but not by doubling the buffer. */
  private grow(): void {
    const { length } = this.code;
    this.code = grown(this.code, length + (length < this.limit ? length : length >> 3));
  }
}
