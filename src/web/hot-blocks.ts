/** Watches the translator, and writes down each hot region at every stage. */
import type { ListingLine } from "../backend/backend.ts";
import type { IrFunction } from "../ir/function.ts";
import { Op } from "../ir/ops.ts";
import { printOp } from "../ir/text/print.ts";
import { Symbols } from "../linux/load/symbols.ts";
import type { Thread } from "../linux/process/process.ts";
import type { Compiled, Observer } from "../runtime/translator.ts";
import type { HotBlock } from "./messages.ts";

/** Listing costs time, and nobody scrolls further. */
const MAX_BLOCKS = 500;

export class HotBlockRecorder implements Observer {
  /** Set for hot regions only, so that cold blocks are translated as they would be unwatched. */
  wantsListing = false;
  optimised: Observer["optimised"];

  private thread!: Thread;
  private symbols!: Symbols;
  private count = 0;
  private stages = { guest: [] as ListingLine[], ir: [] as ListingLine[], optimised: [] as ListingLine[] };

  constructor(private readonly report: (block: HotBlock) => void) {}

  attach(thread: Thread): void {
    this.thread = thread;
    this.symbols = new Symbols(thread.process);
  }

  translated(fn: IrFunction): void {
    this.wantsListing = fn.isHot && this.count < MAX_BLOCKS;
    this.optimised = undefined;
    if (!this.wantsListing) return;
    this.stages = { guest: this.listGuest(fn), ir: listIr(fn), optimised: [] };
    this.optimised = () => {
      this.stages.optimised = listIr(fn);
    };
  }

  compiled({ pc, lines }: Compiled): void {
    if (!lines) return;
    this.count++;
    const known = new Set(this.stages.guest.map(({ instruction }) => instruction));
    const host = lines.map(({ text, instruction }) => ({
      text,
      instruction: known.has(instruction) ? instruction : -1,
    }));
    const { file, symbol, offset = 0 } = this.symbols.find(Number(pc)) ?? {};
    const title = file ? `${symbol ?? file}+0x${offset.toString(16)}` : `0x${pc.toString(16)}`;
    this.report({ title, ...this.stages, host });
  }

  private listGuest(fn: IrFunction): ListingLine[] {
    const { memory, process } = this.thread;
    const starts = [...fn.order.subarray(0, fn.opCount)].filter((op) => fn.opcode(op) === Op.insn_start);
    return starts.flatMap((op, instruction) => {
      if (!isInstruction(fn, op)) return [];
      const address = fn.constant(op, 1) * 2 ** 32 + (fn.constant(op, 0) >>> 0);
      const fetch = (offset: number, size: number): number =>
        memory.read(address + offset, size).reduceRight((word, byte) => word * 256 + byte, 0);
      const { text } = process.abi.disassemble(fetch, BigInt(address));
      return { text: `${address.toString(16).padStart(4, "0")}  ${text}`, instruction };
    });
  }
}

/** An `insn_start` of size 0 only marks an address. */
const isInstruction = (fn: IrFunction, start: number): boolean => fn.constant(start, 2) > 0;

/** The ops that make no code are left out: colour says where each instruction starts. */
function listIr(fn: IrFunction): ListingLine[] {
  const lines: ListingLine[] = [];
  let starts = 0;
  let instruction = -1;
  let firstLine = 0;
  for (const op of fn.order.subarray(0, fn.opCount)) {
    const opcode = fn.opcode(op);
    if (opcode === Op.set_label) instruction = -1;
    if (opcode === Op.insn_start) {
      instruction = isInstruction(fn, op) ? starts : -1;
      starts++;
      firstLine = lines.length;
    } else if (opcode === Op.poll) {
      // What precedes it in its instruction counts down the time slice, and is no work of the guest's.
      lines.length = firstLine;
      lines.push({ text: "poll  # ends a time slice", instruction: -1 });
    } else if (opcode !== Op.frequency && opcode !== Op.nop) lines.push({ text: printOp(fn, op), instruction });
  }
  return lines;
}
