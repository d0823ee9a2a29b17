/** The way from guest bytes to installed code. `Pipeline.compile` is the whole of it. */
import type { Backend, Code, ListingLine } from "../backend/backend.ts";
import type { Cpu } from "../backend/cpu.ts";
import { BlockField, Link, Records } from "../backend/records.ts";
import { WordWriter } from "../common/words.ts";
import type { Guest } from "../guest/guest.ts";
import { Builder } from "../ir/builder.ts";
import { IrFunction } from "../ir/function.ts";
import { Optimiser } from "../opt/index.ts";
import type { BlockCache } from "./cache/block-cache.ts";
import type { CodeSource } from "./code-source.ts";
import type { RegionPacker } from "./regions/packed-region.ts";
import type { Profile } from "./regions/profile.ts";
import type { RegionNode } from "./regions/region.ts";
import { BlockReader } from "./translate/block-reader.ts";
import { FunctionBuilder, type Span } from "./translate/function-builder.ts";
import { addSelfChecks, needsSelfChecks } from "./translate/self-checks.ts";

export interface Compiled {
  readonly pc: bigint;
  readonly code: Code;
  /** Present if the observer asks for listings. */
  readonly lines?: readonly ListingLine[];
}

/** Watches functions being made. The IR is only valid during each call. */
export interface Observer {
  readonly wantsListing?: boolean;
  translated?(fn: IrFunction, pc: bigint): void;
  /** Cold blocks are not optimised, unless this is present. */
  optimised?(fn: IrFunction, pc: bigint): void;
  compiled?(result: Compiled): void;
  /** Told before each block runs. While it is present, blocks are neither chained nor joined into regions. */
  entering?(cpu: Cpu): void;
}

export interface PipelineOptions {
  readonly guest: Guest;
  readonly backend: Backend;
  readonly source: CodeSource;
  /** May rewrite each function before it is optimised. `mode` is the `Header.mode` that it will run in. */
  readonly instrument?: (ir: Builder, mode: number) => void;
  /** Whether the code that `instrument` adds leaves the guest's globals alone. */
  readonly keepsGlobals?: boolean;
  readonly observer?: Observer;
  /** Ends each block after this many instructions, and joins none into regions. */
  readonly maxInstructions?: number;
}

export enum CompileResult {
  installed,
  /** Not one instruction can be fetched. The reader says where that failed. */
  noGuestCode,
  codeBufferFull,
}

export class Pipeline {
  readonly reader: BlockReader;
  private readonly ir: Builder;
  private readonly optimiser = new Optimiser();
  private readonly builder: FunctionBuilder;
  /** For the region that is being packed. */
  private readonly ownLinks = new Records<Link>(Link.words);
  private readonly writer = new WordWriter();

  constructor(
    private readonly options: PipelineOptions,
    private readonly cache: BlockCache,
    profile: Profile,
  ) {
    const { guest, backend, source, instrument, keepsGlobals, maxInstructions, observer } = options;
    this.ir = new Builder(new IrFunction(guest.layout, backend.pointerType));
    this.reader = new BlockReader(guest, source, this.ir);
    this.reader.isInstrumented = instrument !== undefined && !keepsGlobals;
    const limits = { maxInstructions, isTraced: observer?.entering !== undefined };
    this.builder = new FunctionBuilder(this.ir, this.reader, cache, backend, profile, limits);
  }

  /** Makes the code of a cold block or, given its nodes, of the hot region that the block heads. */
  compile(block: number, region?: readonly RegionNode[]): CompileResult {
    const { cache, builder } = this;
    if (!this.build(block, region, cache.links)) return CompileResult.noGuestCode;
    this.optimise(block, region !== undefined);
    const code = this.generate(block);
    if (code === undefined) return CompileResult.codeBufferFull;
    cache.install(block, code);
    cache.attachLinks(builder.transfers.firstLink, code);
    this.addExtents(block);
    return CompileResult.installed;
  }

  /** The same in steps, for a region that the packer will install. It changes none of the books, so they may be lent. */
  *pack(
    head: number,
    region: readonly RegionNode[],
    size: number,
    packer: RegionPacker,
  ): Generator<void, Int32Array | undefined> {
    const { ownLinks, writer } = this;
    ownLinks.truncate();
    this.build(head, region, ownLinks);
    yield;
    this.optimise(head, true);
    yield;
    const isPacked = packer.pack(writer, this.ir, size, ownLinks);
    const words = writer.take();
    return isPacked ? words : undefined;
  }

  /** The guest bytes that the latest function was made from. */
  get spans(): readonly Span[] {
    return this.builder.spans.slice(0, this.builder.spanCount);
  }

  /** Notes that a block's code depends on those. */
  addExtents(block: number): void {
    const { cache, builder } = this;
    for (let index = 0; index < builder.spanCount; index++) {
      const { pcLow, pcHigh, size } = builder.spans[index];
      cache.addExtent(block, pcLow, pcHigh, size);
    }
  }

  /** Gives false if there is no code to fetch. */
  private build(block: number, region: readonly RegionNode[] | undefined, links: Records<Link>): boolean {
    const { ir, cache } = this;
    const { instrument, observer, source } = this.options;
    if (!this.builder.build(block, region, links)) return false;
    if (needsSelfChecks(source, this.builder.spans)) addSelfChecks(ir, source);
    instrument?.(ir, cache.blocks.get(block, BlockField.mode));
    observer?.translated?.(ir.fn, cache.addressOf(block));
    return true;
  }

  private optimise(block: number, isRegion: boolean): void {
    const { observer } = this.options;
    if (isRegion || observer?.optimised) this.optimiser.run(this.ir.fn);
    observer?.optimised?.(this.ir.fn, this.cache.addressOf(block));
  }

  /** The back end expands the ops that it lacks, allocates registers and emits. */
  private generate(block: number): Code | undefined {
    const { backend, observer } = this.options;
    const listing = observer?.wantsListing ? backend.list(this.ir) : undefined;
    const code = observer?.wantsListing ? listing?.code : backend.compile(this.ir);
    if (code !== undefined) observer?.compiled?.({ pc: this.cache.addressOf(block), code, lines: listing?.lines });
    return code;
  }
}
