/** The way from guest bytes to installed code. `Pipeline.compile` is the whole of it. */
import type { Backend, Code, ListingLine } from "../backend/backend.ts";
import type { Cpu } from "../backend/cpu.ts";
import { BlockField, Link, NIL } from "../backend/records.ts";
import type { Guest } from "../guest/guest.ts";
import { Builder } from "../ir/builder.ts";
import { IrFunction } from "../ir/function.ts";
import { Optimiser } from "../opt/index.ts";
import type { BlockCache } from "./cache/block-cache.ts";
import type { CodeSource } from "./code-source.ts";
import type { Profile } from "./regions/profile.ts";
import type { RegionNode } from "./regions/region.ts";
import { BlockReader } from "./translate/block-reader.ts";
import { FunctionBuilder } from "./translate/function-builder.ts";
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
  /** Told of each region's code before it is installed. */
  onRegion: ((head: number, code: Code, builder: FunctionBuilder) => void) | undefined;
  private readonly ir: Builder;
  private readonly optimiser = new Optimiser();
  private readonly builder: FunctionBuilder;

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
    const { ir, cache } = this;
    const { instrument, observer, source } = this.options;

    if (!this.builder.build(block, region)) return CompileResult.noGuestCode;
    if (needsSelfChecks(source, this.builder.spans)) addSelfChecks(ir, source);
    instrument?.(ir, cache.blocks.get(block, BlockField.mode));
    observer?.translated?.(ir.fn, cache.addressOf(block));

    if (region || observer?.optimised) this.optimiser.run(ir.fn);
    observer?.optimised?.(ir.fn, cache.addressOf(block));

    const code = this.generate(block);
    if (code === undefined) return CompileResult.codeBufferFull;

    if (region) this.onRegion?.(block, code, this.builder);
    this.install(block, code);
    return CompileResult.installed;
  }

  /** The back end expands the ops that it lacks, allocates registers and emits. */
  private generate(block: number): Code | undefined {
    const { backend, observer } = this.options;
    const listing = observer?.wantsListing ? backend.list(this.ir) : undefined;
    const code = observer?.wantsListing ? listing?.code : backend.compile(this.ir);
    if (code !== undefined) observer?.compiled?.({ pc: this.cache.addressOf(block), code, lines: listing?.lines });
    return code;
  }

  /** Makes the code the block's own, chains its jumps to blocks that exist, and notes the bytes that it depends on. */
  private install(block: number, code: Code): void {
    const { cache, builder } = this;
    const { links } = cache;
    cache.install(block, code);
    for (let link = builder.transfers.firstLink; link < links.count; link++) {
      links.set(link, Link.owner, block);
      links.set(link, Link.from, code);
      const target = cache.targetOf(link);
      if (target !== NIL) cache.chain(link, target);
    }
    for (let index = 0; index < builder.spanCount; index++) {
      const { pcLow, pcHigh, size } = builder.spans[index];
      cache.addExtent(block, pcLow, pcHigh, size);
    }
  }
}
