/**
 * Packs one function into words, and unpacks it. Under unchecked flat memory a function holds no host address: it reaches the stubs
 * by their distance, and guest memory through a register. So it is its bytes, its relocations, and all that
 * `Recovery` looks up at its sites. Saved offsets are from the function's entry.
 */
import type { Residents } from "../../codegen/residents.ts";
import { lazy } from "../../common/lazy.ts";
import type { WordReader, WordWriter } from "../../common/words.ts";
import type { Builder } from "../../ir/builder.ts";
import type { Helper } from "../../ir/helper.ts";
import { softHelperNamed } from "../../ir/softfloat/helpers.ts";
import type { Code } from "../backend.ts";
import type { CodeSaver } from "../code-saver.ts";
import type { FlatModel } from "../memory-model.ts";
import type { NativeBackend } from "./backend.ts";
import type { CodeSpace, NativeGenerator } from "./generator.ts";
import { Status } from "./host.ts";
import { Relocation, RelocationField } from "./relocations.ts";
import { kindOf, REMAINING_BITS, Site, SiteKind, Sites } from "./sites.ts";
import { movedBy, Preamble } from "./slots.ts";

/** A function keeps its place within a cache line, since its loops, constants and slots are aligned. */
const ALIGNMENT = 64;
const SCRATCH_BYTES = 1 << 20;
const REMAINING_MASK = (1 << REMAINING_BITS) - 1;

export const helperNamed = (name: string, known: readonly Helper[]): Helper | undefined =>
  known.find((helper) => helper.name === name) ?? lazy(softHelperNamed)(name);

/** The index of an item, which is added if it is new. */
function indexIn<T>(list: T[], item: T): number {
  const index = list.indexOf(item);
  return index >= 0 ? index : list.push(item) - 1;
}

export class NativeCodeSaver implements CodeSaver {
  private readonly g: NativeGenerator;
  private scratch: { space: CodeSpace; sites: Sites } | undefined;

  constructor(private readonly backend: NativeBackend) {
    this.g = backend.generator;
  }

  get key(): string {
    const { g } = this;
    return [this.backend.firstFunction, g.buffer.size, g.featureKey, (g.memory as FlatModel).base === 0].join();
  }

  pack(ir: Builder, to: WordWriter, firstExit: number, known: readonly Helper[]): boolean {
    const { g, backend } = this;
    this.scratch ??= {
      space: { size: g.buffer.size, bytes: new Uint8Array(SCRATCH_BYTES), widenView: () => false },
      sites: new Sites(),
    };
    backend.lower(ir);
    // The stubs are at the same offsets as ever, though the scratch space does not hold them.
    return g.elsewhere(this.scratch.space, this.scratch.sites, backend.firstFunction, () => {
      const code = g.generate(ir.fn);
      return code !== undefined && this.write(to, code, firstExit, known);
    });
  }

  private write(to: WordWriter, code: Code, firstExit: number, known: readonly Helper[]): boolean {
    const { asm } = this.g;
    const helpers: Helper[] = [];
    const residentSets: Residents[] = [];
    const relocations = this.relocationsOf(code, firstExit, helpers);
    const sites = this.sitesOf(code, helpers, residentSets);
    if (!relocations || !helpers.every(({ name }) => helperNamed(name, known))) return false;

    to.word(code);
    to.bytes(asm.bytes.subarray(code - Preamble.bytes, asm.read32(code + Preamble.end)));
    to.word(helpers.length);
    for (const { name } of helpers) to.text(name);
    to.word(residentSets.length);
    for (const residents of residentSets) to.words(residents);
    to.words(relocations);
    to.words(sites);
    return true;
  }

  unpack(from: WordReader, firstExit: number, known: readonly Helper[]): Code | undefined {
    const { g } = this;
    const { asm } = g;
    const oldCode = from.word();
    const bytes = from.bytes();
    const start = asm.position + ((oldCode - Preamble.bytes - asm.position) & (ALIGNMENT - 1));
    const code = start + Preamble.bytes;
    while (start + bytes.length > asm.bytes.length) if (!g.widenView()) return undefined;
    asm.bytes.set(bytes, start);
    asm.position = start + bytes.length;
    movedBy(asm, code, code - oldCode);

    const helpers: number[] = [];
    for (let count = from.word(); count > 0; count--) {
      helpers.push(g.indexOfHelper(helperNamed(from.text(), known) as Helper));
    }
    const firstSet = g.residentSets.length;
    for (let count = from.word(); count > 0; count--) g.residentSets.push(from.words().slice());
    this.relocate(from.words(), code, firstExit, helpers);
    this.addSites(from.words(), code, helpers, firstSet);
    this.backend.buffer.publish(start, asm.position);
    return code;
  }

  /** Undefined if the function refers to something that another process lacks. */
  private relocationsOf(code: Code, firstExit: number, helpers: Helper[]): number[] | undefined {
    const { asm } = this.g;
    const { words, length } = asm.relocations;
    const saved: number[] = [];
    for (let at = 0; at < length; at += RelocationField.words) {
      const kind: Relocation = words[at + RelocationField.kind];
      const offset = words[at + RelocationField.offset];
      const value = words[at + RelocationField.value];
      if (kind === Relocation.unknown) return undefined;
      if (kind === Relocation.helper) saved.push(kind, offset - code, indexIn(helpers, this.g.helpers[value]));
      if (kind === Relocation.exitValue && value >= firstExit) saved.push(kind, offset - code, value - firstExit);
      // A reference that was aimed again had only been a placeholder.
      if (kind === Relocation.outside && asm.read32(offset) === asm.encodeJump(offset, value)) {
        if (value >= this.backend.firstFunction) return undefined;
        saved.push(kind, offset - code, value);
      }
    }
    return saved;
  }

  private relocate(saved: Int32Array, code: Code, firstExit: number, helpers: readonly number[]): void {
    const { asm } = this.g;
    for (let at = 0; at < saved.length; at += RelocationField.words) {
      const kind: Relocation = saved[at + RelocationField.kind];
      const offset = code + saved[at + RelocationField.offset];
      const value = saved[at + RelocationField.value];
      if (kind === Relocation.outside) asm.write32(offset, asm.encodeJump(offset, value));
      else asm.write32(offset, kind === Relocation.helper ? Status.firstHelper + helpers[value] : firstExit + value);
    }
  }

  /** In the copy, helpers and residents are numbered by the two lists. */
  private sitesOf(code: Code, helpers: Helper[], residentSets: Residents[]): Int32Array {
    const { g } = this;
    const { words, length } = g.sites;
    const saved = words.slice(0, length);
    for (let at = 0; at < saved.length; at += Site.words) {
      const context = saved[at + Site.context];
      const set = indexIn(residentSets, g.residentSets[context >>> REMAINING_BITS]);
      saved[at + Site.offset] -= code;
      saved[at + Site.context] = (set << REMAINING_BITS) | (context & REMAINING_MASK);
      if (kindOf(saved[at + Site.details]) === SiteKind.helper) {
        saved[at + Site.displacement] = indexIn(helpers, g.helpers[saved[at + Site.displacement]]);
      }
    }
    return saved;
  }

  private addSites(saved: Int32Array, code: Code, helpers: readonly number[], firstSet: number): void {
    const { sites } = this.g;
    const first = sites.length;
    sites.addAll(saved);
    const { words, length } = sites;
    for (let at = first; at < length; at += Site.words) {
      words[at + Site.offset] += code;
      words[at + Site.context] += firstSet << REMAINING_BITS;
      if (kindOf(words[at + Site.details]) === SiteKind.helper) {
        words[at + Site.displacement] = helpers[words[at + Site.displacement]];
      }
    }
  }
}
