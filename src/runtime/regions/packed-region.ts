/** A compiled region as plain words: its size, where its links lead, and its code. It can be installed anywhere. */
import type { CodeSaver } from "../../backend/code-saver.ts";
import { BlockField, Link, NIL, type Records } from "../../backend/records.ts";
import type { WordReader, WordWriter } from "../../common/words.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Helper } from "../../ir/helper.ts";
import type { BlockCache } from "../cache/block-cache.ts";
import { ExitValue } from "../translate/block-reader.ts";

export class RegionPacker {
  /** `helpers` are the JS helpers that the guest's code may call. */
  constructor(
    private readonly saver: CodeSaver,
    private readonly cache: BlockCache,
    private readonly helpers: readonly Helper[],
  ) {}

  /** `links` are the region's alone. Gives false if it cannot be packed. */
  pack(to: WordWriter, ir: Builder, instructions: number, links: Records<Link>): boolean {
    to.word(instructions);
    to.word(links.count - 1);
    for (let link = NIL + 1; link < links.count; link++) {
      to.word(links.get(link, Link.pcLow));
      to.word(links.get(link, Link.pcHigh));
      to.word(links.get(link, Link.mode));
    }
    return this.saver.pack(ir, to, ExitValue.firstLink + NIL + 1, this.helpers);
  }

  /** Makes it the code of its head. Gives false if there is no room. */
  install(head: number, from: WordReader): boolean {
    const { cache } = this;
    const { blocks, links } = cache;
    const instructions = from.word();
    const firstLink = links.count;
    for (let slot = 0, count = from.word(); slot < count; slot++) {
      const link = links.add();
      links.set(link, Link.pcLow, from.word());
      links.set(link, Link.pcHigh, from.word());
      links.set(link, Link.mode, from.word());
      links.set(link, Link.slot, slot);
    }
    const code = this.saver.unpack(from, ExitValue.firstLink + firstLink, this.helpers);
    if (code === undefined) {
      links.truncate(firstLink);
      return false;
    }
    blocks.set(head, BlockField.regionInstructions, instructions);
    cache.install(head, code);
    cache.attachLinks(firstLink, code);
    return true;
  }
}
