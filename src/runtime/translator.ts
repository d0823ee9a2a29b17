/**
 * The dynamic translator: runs a CPU, and makes whatever code it turns out to need.
 *
 * A block is first translated quickly, with counters in it. When one has run often, the region that follows it is
 * optimised as one function, which takes the block's place.
 */

import { type Backend, type Code, Exit } from "../backend/backend.ts";
import type { Cpu } from "../backend/cpu.ts";
import { Fault, PAGE_BYTES } from "../backend/memory-model.ts";
import { BlockField, Link, NIL } from "../backend/records.ts";
import { LimitError } from "../common/errors.ts";
import { lazy } from "../common/lazy.ts";
import { halvesOf } from "../common/words.ts";
import type { Helper } from "../ir/helper.ts";
import { Header } from "../ir/state.ts";
import { BlockCache } from "./cache/block-cache.ts";
import { type RegionStore, SavedRegions } from "./cache/saved-regions.ts";
import { FirstTier } from "./first-tier.ts";
import { CompileResult, Pipeline, type PipelineOptions } from "./pipeline.ts";
import { RegionPacker } from "./regions/packed-region.ts";
import { Profile } from "./regions/profile.ts";
import { lapsNeeded, Promoter, type PromoterContext, type PromoterOptions } from "./regions/promoter.ts";
import { Statistics } from "./statistics.ts";
import { ExitValue } from "./translate/block-reader.ts";
import { Variant } from "./variant.ts";

export type { Compiled, Observer } from "./pipeline.ts";
export { Variant };

/** Why a CPU stopped. `Header.pc` is the instruction that would run next, or that trapped or faulted. */
export enum StopReason {
  /** `Header.cause` is the guest's cause and `Header.value` its detail. */
  trap,
  /** `Header.cause` is the `Fault` and `Header.address` the address. */
  fault,
  interrupted,
  /** The memory model or instrumented code asked for it. */
  stopped,
  /** One instruction ran, as `Variant.step` asks. */
  stepped,
}

/** Instrumented code stores the pc and exits with this, to end the run with `StopReason.stopped`. */
export const EXIT_STOPPED = -1;

export interface TranslatorOptions extends PipelineOptions, PromoterOptions {
  /** Called before all code is dropped. It must see to it that no other CPU is running, or resumes. */
  readonly beforeFlush?: () => void;
  /** Called when a block is hot, or needs the pipeline. A short run on templates never comes to either. */
  readonly onHot?: () => void;
  /** The JS helpers that the guest's code may call, by which saved code finds them again. */
  readonly helpers?: readonly Helper[];
}

/** What `codeFor` and `dispatch` return when the CPU has stopped: the `StopReason`, as a negative number. */
export const stopOf = (result: number): StopReason => ~result;

export class Translator implements PromoterContext {
  readonly backend: Backend;
  readonly cache: BlockCache;
  readonly stats = new Statistics();
  /** @internal */
  readonly profile: Profile;

  private readonly firstTier: FirstTier | undefined;
  // Most runs never need these, which are loaded on first use.
  private loadedPipeline: Pipeline | undefined;
  private loadedPacker: RegionPacker | undefined;
  private promoter: Promoter | undefined;
  private saved: SavedRegions | undefined;
  private store: RegionStore | undefined;

  constructor(private readonly options: TranslatorOptions) {
    const { backend } = options;
    this.backend = backend;
    this.cache = new BlockCache(backend);
    this.profile = new Profile(this.cache, backend);
    const { stitcher, hotThreshold } = backend;
    const isPlain =
      !options.observer && !options.instrument && options.maxInstructions === undefined && hotThreshold > 0;
    this.firstTier =
      stitcher && isPlain ? new FirstTier(stitcher, this.cache, options.source, this.profile) : undefined;
    this.bePatient();
  }

  get stitches(): boolean {
    return this.firstTier !== undefined;
  }

  /** An observer has to see code where it will run. */
  get packer(): RegionPacker | undefined {
    const { backend, cache, options } = this;
    if (backend.codeSaver && !options.observer) {
      this.loadedPacker ??= new (lazy(RegionPacker))(backend.codeSaver, cache, options.helpers ?? []);
    }
    return this.loadedPacker;
  }

  pipeline(): Pipeline {
    this.loadedPipeline ??= new (lazy(Pipeline))(this.options, this.cache, this.profile);
    return this.loadedPipeline;
  }

  savedRegions(): SavedRegions | undefined {
    const { store, options, firstTier } = this;
    if (store) this.saved ??= new (lazy(SavedRegions))(store, this, options.source, firstTier);
    return this.saved;
  }

  run(cpu: Cpu): StopReason {
    let code = this.codeFor(cpu);
    while (code > 0) code = this.dispatch(cpu, this.backend.run(cpu, code));
    return stopOf(code);
  }

  /** Runs one instruction. */
  step(cpu: Cpu): StopReason {
    cpu.set32(Header.mode, cpu.get32(Header.mode) | Variant.step);
    try {
      return this.run(cpu);
    } finally {
      cpu.set32(Header.mode, cpu.get32(Header.mode) & ~Variant.step);
    }
  }

  /** The code to run at the CPU's pc. With `dispatch`, it lets a driver run generated code on another thread. */
  codeFor(cpu: Cpu, link: number = NIL): Code {
    if (cpu.takeInterrupt()) {
      this.stats.exits.interrupt++;
      cpu.set32(Header.unfinished, 0);
      return ~StopReason.interrupted;
    }
    const { flushes } = this.stats;
    const block = this.blockAt(cpu) || this.resume(cpu) || this.stitch(cpu) || this.translate(cpu);
    if (block === NIL) return this.dropTagOfPc(cpu) ? this.codeFor(cpu) : ~StopReason.fault;
    if (link !== NIL && flushes === this.stats.flushes) this.cache.chain(link, block);
    this.options.observer?.entering?.(cpu);
    return this.cache.blocks.get(block, BlockField.code);
  }

  /** Deals with an exit from generated code, and returns the code to run next. It must come before any flush. */
  dispatch(cpu: Cpu, exit: Exit): Code {
    const { exits } = this.stats;
    if (exit === Exit.normal) {
      const value = cpu.get32(Header.result);
      if (value >= ExitValue.firstLink) {
        exits.unchained++;
        return this.follow(cpu, value - ExitValue.firstLink);
      }
      if (value === EXIT_STOPPED) return ~StopReason.stopped;
      if (value === ExitValue.trap) {
        exits.trap++;
        return ~StopReason.trap;
      }
      if (value === ExitValue.rewritten) {
        this.reread(cpu.pc);
        return this.codeFor(cpu);
      }
      exits.lookUp++;
      return cpu.get32(Header.mode) & Variant.step ? ~StopReason.stepped : this.codeFor(cpu);
    }
    if (exit === Exit.hot) {
      exits.hot++;
      this.promote(cpu);
    }
    if (exit === Exit.outdated) this.invalidate(cpu.pc, 1);
    if (exit === Exit.hot || exit === Exit.interrupted || exit === Exit.outdated) return this.codeFor(cpu);
    if (exit === Exit.stopped) return ~StopReason.stopped;
    if (exit !== Exit.fault) throw new Error(`the code of guest ${this.options.guest.name} failed: ${Exit[exit]}`);
    exits.fault++;
    return ~StopReason.fault;
  }

  private untagged(address: bigint): bigint {
    return BigInt.asUintN(64, BigInt.asIntN(64 - (this.options.guest.addressTagBits ?? 0), address));
  }

  /** Says whether it had one. */
  private dropTagOfPc(cpu: Cpu): boolean {
    const { pc } = cpu;
    cpu.set64(Header.pc, this.untagged(pc));
    return cpu.pc !== pc;
  }

  /**
   * Few programs tag their pointers, so code does not drop tags until one has made it fault. Call it after a fault:
   * it says whether that is what happened. Another CPU may go on in the old code, which is right until it too faults.
   */
  expectTags(cpu: Cpu): boolean {
    const address = cpu.get64(Header.address);
    if (this.untagged(address) === address) return false;
    const { reader } = this.pipeline();
    reader.tagged ??= new Set();
    reader.tagged.add(cpu.get32(Header.pc));
    this.firstTier?.bar(cpu.get32(Header.pc), cpu.get32(Header.pc + 4));
    this.invalidate(cpu.pc, 1);
    return true;
  }

  /** Drops the code made from these bytes, and says whether there was any. A CPU inside it must be interrupted. */
  invalidate(address: bigint, length: number): boolean {
    const dropped = this.cache.invalidate(address, length);
    this.stats.invalidated += dropped;
    return dropped > 0;
  }

  /** Drops all code. No CPU may be in the middle of any, not even inside a helper. */
  flush(): void {
    this.options.beforeFlush?.();
    this.stats.flushes++;
    this.backend.flush();
    this.cache.clear();
    this.profile.clear();
    this.saved?.clear();
    this.promoter?.clear();
    this.bePatient();
  }

  /** From now on regions are saved in a store, and taken from it. The back end must have a `codeSaver`. */
  keepRegions(store: RegionStore): void {
    this.store = store;
  }

  private blockAt(cpu: Cpu): number {
    return this.cache.find(cpu.get32(Header.pc), cpu.get32(Header.pc + 4), cpu.get32(Header.mode));
  }

  private resume(cpu: Cpu): number {
    const { cache } = this;
    const suspended = cache.findSuspended(cpu.get32(Header.pc), cpu.get32(Header.pc + 4), cpu.get32(Header.mode));
    if (!suspended) return NIL;
    // Asking for a page makes the source drop the code of whatever has changed on it.
    const isThere = suspended.pages.every((page) =>
      this.options.source.codePage(...halvesOf(BigInt(page * PAGE_BYTES)), true),
    );
    return cache.endSuspension(suspended, isThere);
  }

  /** Has the source look again at the pages that a block at this address can lie on. */
  private reread(pc: bigint): void {
    const { source } = this.options;
    for (const address of [pc, pc + BigInt(PAGE_BYTES)]) {
      if (source.checkedPage?.(...halvesOf(address))) source.codePage(...halvesOf(address));
    }
  }

  private stitch(cpu: Cpu): number {
    return this.firstTier?.translate(cpu.get32(Header.pc), cpu.get32(Header.pc + 4), cpu.get32(Header.mode)) ?? NIL;
  }

  private follow(cpu: Cpu, link: number): Code {
    const { links } = this.cache;
    cpu.set32(Header.pc, links.get(link, Link.pcLow));
    cpu.set32(Header.pc + 4, links.get(link, Link.pcHigh));
    return this.codeFor(cpu, link);
  }

  /** Returns `NIL`, with the fault in the CPU's header, if there is no code to fetch. */
  private translate(cpu: Cpu, mayFlush = true): number {
    const { cache, backend, stats } = this;
    this.options.onHot?.();
    const pipeline = this.pipeline();
    const started = this.options.timed ? performance.now() : 0;
    if (cache.blocks.count >= backend.table.limit) this.flush();

    const block = cache.addBlock(cpu.get32(Header.pc), cpu.get32(Header.pc + 4), cpu.get32(Header.mode));
    const result = pipeline.compile(block);
    if (result === CompileResult.noGuestCode) {
      cache.blocks.truncate(block);
      this.failFetch(cpu, pipeline.reader.failedOffset);
      return NIL;
    }
    if (result === CompileResult.codeBufferFull) {
      if (!mayFlush) throw new LimitError("the code buffer is too small for one block");
      this.flush();
      return this.translate(cpu, false);
    }
    this.profile.reset(block);
    stats.blocks++;
    stats.instructions += pipeline.reader.instructions;
    stats.codeBytes += backend.sizeOf(cache.blocks.get(block, BlockField.code));
    if (started) stats.translationMilliseconds += performance.now() - started;
    return block;
  }

  private failFetch(cpu: Cpu, offset: number): void {
    cpu.set32(Header.cause, Fault.fetch);
    cpu.set32(Header.unfinished, 0);
    cpu.set64(Header.address, cpu.pc + BigInt(offset));
    this.stats.exits.fault++;
  }

  private promote(cpu: Cpu): void {
    const hot = this.blockAt(cpu);
    if (hot === NIL) return;
    this.promoter ??= new (lazy(Promoter))(this, this.options);
    this.options.onHot?.();
    this.promoter.lapped(hot);
  }

  private bePatient(): void {
    this.backend.stitcher?.ignoreLaps(lapsNeeded(this.options, this.stats) - 1);
  }
}
