/** Decides which pages the back end's stitcher may make cold blocks from, without coming back to JavaScript. */
import { PAGE_BYTES, pageOf } from "../backend/memory-model.ts";
import { NIL } from "../backend/records.ts";
import type { Stitcher } from "../backend/templates.ts";
import type { BlockCache } from "./cache/block-cache.ts";
import type { CodeSource } from "./code-source.ts";
import type { Profile } from "./regions/profile.ts";
import { ExitValue, MAX_BLOCK_INSTRUCTIONS } from "./translate/block-reader.ts";

const LONGEST_INSTRUCTION = 4;

export class FirstTier {
  /** Pages with an instruction that has met a tagged address, which templates do not expect. */
  private readonly barred = new Set<number>();

  constructor(
    private readonly stitcher: Stitcher,
    cache: BlockCache,
    private readonly source: CodeSource,
    profile: Profile,
  ) {
    stitcher.start({
      blocks: cache.blocks,
      links: cache.links,
      firstLinkExit: ExitValue.firstLink,
      maxInstructions: MAX_BLOCK_INSTRUCTIONS,
      targets: profile.targetsAddress,
    });
  }

  /** Opens an address's page and stitches its block. Gives `NIL` if the pipeline has to make it. */
  translate(pcLow: number, pcHigh: number, mode: number): number {
    const page = pageOf(pcLow, pcHigh);
    const offset = pcLow & (PAGE_BYTES - 1);
    if (mode !== 0 || !this.open(page)) return NIL;
    const block = this.stitcher.stitch(page * PAGE_BYTES + offset);
    const mayStraddle = block === NIL && offset > PAGE_BYTES - LONGEST_INSTRUCTION;
    return mayStraddle && this.open(page + 1) ? this.stitcher.stitch(page * PAGE_BYTES + offset) : block;
  }

  bar(pcLow: number, pcHigh: number): void {
    this.barred.add(pageOf(pcLow, pcHigh));
  }

  private open(page: number): boolean {
    const range = this.barred.has(page) ? undefined : this.source.steadyPages?.(page);
    if (range && this.barred.size > 0) this.stitcher.open(page, 1);
    else if (range) this.stitcher.open(range.first, range.count);
    return range !== undefined;
  }
}
