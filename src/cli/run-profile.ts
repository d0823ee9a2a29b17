/** What `--stats` and `-perfmap` report. */
import { hex } from "../common/hex.ts";
import { Symbols } from "../linux/load/symbols.ts";
import type { Process } from "../linux/process/process.ts";
import type { Observer, Translator } from "../runtime/translator.ts";

export function statsReport({ backend, stats }: Translator): string {
  const { exits } = stats;
  const stitched = backend.stitcher?.totals ?? { blocks: 0, instructions: 0, codeBytes: 0 };
  const work = (count: number, instructions: number, milliseconds: number): string =>
    `${count} (${instructions} guest instructions, ${milliseconds.toFixed(1)} ms)`;
  const rows = {
    "back end": backend.name,
    "stitched blocks": `${stitched.blocks} (${stitched.instructions} guest instructions)`,
    blocks: work(stats.blocks, stats.instructions, stats.translationMilliseconds),
    regions: work(stats.regions, stats.regionInstructions, stats.regionMilliseconds),
    "blocks from an image": stats.savedBlocks,
    "regions from disk": stats.savedRegions,
    "regions not kept": stats.regionsNotKept,
    "translation time": `${(stats.translationMilliseconds + stats.regionMilliseconds).toFixed(1)} ms`,
    "host code": `${stats.codeBytes + stitched.codeBytes} bytes`,
    invalidated: stats.invalidated,
    flushes: stats.flushes,
    exits: Object.values(exits).reduce((sum, count) => sum + count),
    "  to chain a jump": exits.unchained,
    "  to look up code": exits.lookUp,
    "  for a hot block": exits.hot,
    "  by system call or trap": exits.trap,
    "  by fault": exits.fault,
    "  by interrupt": exits.interrupt,
  };
  return Object.entries(rows)
    .map(([name, value]) => `${name.padEnd(26)}${value}\n`)
    .join("");
}

/** Adds to an observer a line of perf's map for each function. Those of one guest function share its name. */
export function withPerfMap(
  observer: Observer | undefined,
  process: () => Process,
  write: (text: string) => void,
): Observer {
  let symbols: Symbols | undefined;
  return {
    ...observer,
    compiled(result) {
      observer?.compiled?.(result);
      const { backend } = process().options;
      const address = backend.addressOf?.(result.code);
      if (address === undefined) return;
      symbols ??= new Symbols(process());
      const found = symbols.find(Number(result.pc));
      const name = found?.symbol ?? (found ? `${found.file}+${hex(found.offset)}` : `guest-${hex(result.pc)}`);
      write(`${address.toString(16)} ${backend.sizeOf(result.code).toString(16)} ${name}\n`);
    },
  };
}
