/**
 * The dynamic translator: runs a CPU, and makes whatever code it turns out to need.
 *
 * A block is first translated quickly, with counters in it. When one has run often, the region that follows it is
 * optimised as one function, which takes the block's place.
 */

import { type Backend, type Code, Exit, type ListingLine } from "../backend/backend.ts";
import type { CodeSaver } from "../backend/code-saver.ts";
import type { Cpu } from "../backend/cpu.ts";
import { Fault } from "../backend/memory-model.ts";
import { LimitError } from "../common/errors.ts";
import type { Guest } from "../guest/guest.ts";
import { Builder } from "../ir/builder.ts";
import { IrFunction } from "../ir/function.ts";
import { Header } from "../ir/state.ts";
import { optimise } from "../opt/index.ts";
import { Block, BlockCache, Link, pageOf } from "./cache/block-cache.ts";
import { NIL } from "./cache/records.ts";
import { SavedCode } from "./cache/saved-code.ts";
import type { CodeSource } from "./code-source.ts";
import { Profile } from "./regions/profile.ts";
import { RegionChooser } from "./regions/region.ts";
import { Statistics } from "./statistics.ts";
import { BlockReader, ExitValue } from "./translate/block-reader.ts";
import { FunctionBuilder } from "./translate/function-builder.ts";

/** Why a CPU stopped. `Header.pc` is the instruction that would run next, or that trapped or faulted. */
export enum Stop {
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

/** Bits of `Header.mode` that choose how code is translated. Those above `step` are for `instrument` to define. */
export enum Variant {
  step = 1 << 16,
  firstFree = 1 << 17,
}

/** Instrumented code stores the pc and exits with this, to end the run with `Stop.stopped`. */
export const EXIT_STOPPED = -1;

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

export interface TranslatorOptions {
  readonly guest: Guest;
  readonly backend: Backend;
  readonly source: CodeSource;
  /** May rewrite each function before it is optimised. `mode` is the `Header.mode` that it will run in. */
  readonly instrument?: (ir: Builder, mode: number) => void;
  /** Whether the code that `instrument` adds leaves the guest's globals alone. */
  readonly keepsGlobals?: boolean;
  readonly observer?: Observer;
  /** Called before all code is dropped. It must see to it that no other CPU is running, or resumes. */
  readonly beforeFlush?: () => void;
  /** Ends each block after this many instructions, and joins none into regions. */
  readonly maxInstructions?: number;
  readonly timed?: boolean;
}

/** What `codeFor` and `dispatch` return when the CPU has stopped: the `Stop`, as a negative number. */
export const stopOf = (result: number): Stop => ~result;

export class Translator {
  readonly backend: Backend;
  readonly cache: BlockCache;
  readonly stats = new Statistics();

  private readonly ir: Builder;
  private readonly reader: BlockReader;
  private readonly builder: FunctionBuilder;
  private readonly profile: Profile;
  private readonly regions: RegionChooser;
  private saved: SavedCode | undefined;

  constructor(private readonly options: TranslatorOptions) {
    const { guest, backend, source } = options;
    this.backend = backend;
    this.cache = new BlockCache(backend);
    this.ir = new Builder(new IrFunction(guest.layout, backend.pointerType));
    this.reader = new BlockReader(guest, source, this.ir);
    this.reader.isInstrumented = options.instrument !== undefined && !options.keepsGlobals;
    this.profile = new Profile(this.cache, backend);
    this.builder = new FunctionBuilder(this.ir, this.reader, this.cache, backend, this.profile, {
      maxInstructions: options.maxInstructions,
      isTraced: options.observer?.entering !== undefined,
    });
    this.regions = new RegionChooser(this.cache, backend, this.profile);
  }

  run(cpu: Cpu): Stop {
    let code = this.codeFor(cpu);
    while (code > 0) code = this.dispatch(cpu, this.backend.run(cpu, code));
    return stopOf(code);
  }

  /** Runs one instruction. */
  step(cpu: Cpu): Stop {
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
      return ~Stop.interrupted;
    }
    const { flushes } = this.stats;
    const block = this.blockAt(cpu) || this.wake(cpu) || this.translate(cpu);
    if (block === NIL) return ~Stop.fault;
    if (link !== NIL && flushes === this.stats.flushes) this.cache.chain(link, block);
    this.options.observer?.entering?.(cpu);
    return this.cache.blocks.get(block, Block.code);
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
      if (value === EXIT_STOPPED) return ~Stop.stopped;
      if (value === ExitValue.trap) {
        exits.trap++;
        return ~Stop.trap;
      }
      exits.lookUp++;
      return cpu.get32(Header.mode) & Variant.step ? ~Stop.stepped : this.codeFor(cpu);
    }
    if (exit === Exit.hot) {
      exits.hot++;
      this.promote(cpu);
    }
    if (exit === Exit.outdated) this.invalidate(cpu.pc, 1);
    if (exit === Exit.hot || exit === Exit.interrupted || exit === Exit.outdated) return this.codeFor(cpu);
    if (exit === Exit.stopped) return ~Stop.stopped;
    if (exit !== Exit.fault) throw new Error(`the code of guest ${this.options.guest.name} failed: ${Exit[exit]}`);
    exits.fault++;
    return ~Stop.fault;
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
    this.saved?.clear();
  }

  /** Starts keeping what it takes to save the code. Call it before any is translated. */
  keepCode(codeSaver: CodeSaver, digest: (bytes: Uint8Array) => Uint8Array): SavedCode {
    const resetProfile = (block: number): void => this.profile.reset(block);
    const { guest, source } = this.options;
    this.saved = new SavedCode(this.cache, codeSaver, guest.helpers ?? [], source, digest, resetProfile);
    return this.saved;
  }

  private blockAt(cpu: Cpu): number {
    return this.cache.find(cpu.get32(Header.pc), cpu.get32(Header.pc + 4), cpu.get32(Header.mode));
  }

  private wake(cpu: Cpu): number {
    const woken = this.saved?.wake(pageOf(cpu.get32(Header.pc), cpu.get32(Header.pc + 4))) ?? 0;
    this.stats.savedBlocks += woken;
    return woken > 0 ? this.blockAt(cpu) : NIL;
  }

  private follow(cpu: Cpu, link: number): Code {
    const { links } = this.cache;
    cpu.set32(Header.pc, links.get(link, Link.pcLow));
    cpu.set32(Header.pc + 4, links.get(link, Link.pcHigh));
    return this.codeFor(cpu, link);
  }

  /** Returns `NIL`, with the fault in the CPU's header, if there is no code to fetch. */
  private translate(cpu: Cpu, mayFlush = true): number {
    const { cache, backend, reader, stats } = this;
    const { blocks } = cache;
    const started = this.options.timed ? performance.now() : 0;
    // Sleeping blocks count too, since they need room in the table when they wake.
    if (blocks.count >= backend.table.limit) this.flush();

    const block = blocks.add();
    const pcLow = cpu.get32(Header.pc);
    const pcHigh = cpu.get32(Header.pc + 4);
    const mode = cpu.get32(Header.mode);
    blocks.set(block, Block.pcLow, pcLow);
    blocks.set(block, Block.pcHigh, pcHigh);
    blocks.set(block, Block.mode, mode);
    if (!this.builder.cold(block, (mode & Variant.step) !== 0)) {
      blocks.truncate(block);
      cpu.set32(Header.cause, Fault.fetch);
      cpu.set32(Header.unfinished, 0);
      cpu.set64(Header.address, cpu.pc + BigInt(reader.failedOffset));
      stats.exits.fault++;
      return NIL;
    }

    if (!this.compile(block)) {
      if (!mayFlush) throw new LimitError("the code buffer is too small for one block");
      this.flush();
      return this.translate(cpu, false);
    }
    this.profile.reset(block);
    cache.addExtent(block, pcLow, pcHigh, reader.size);
    stats.blocks++;
    stats.instructions += reader.instructions;
    if (started) stats.translationMilliseconds += performance.now() - started;
    return block;
  }

  /** Replaces the block at the CPU's pc, which has become hot, with a region. */
  private promote(cpu: Cpu): void {
    const hot = this.blockAt(cpu);
    if (hot === NIL) return;
    for (const head of this.regions.heads(hot)) this.makeRegion(head);
  }

  private makeRegion(head: number): void {
    const { cache, stats } = this;
    const started = this.options.timed ? performance.now() : 0;
    const nodes = this.regions.choose(head);
    this.builder.hot(nodes);
    if (!this.compile(head)) {
      this.flush();
      return;
    }
    const instructions = nodes.reduce((sum, node) => sum + this.regions.sizeOf(node), 0);
    cache.blocks.set(head, Block.regionInstructions, instructions);
    this.regions.absorb(nodes);
    for (const { pcLow, pcHigh, size } of this.builder.spans) cache.addExtent(head, pcLow, pcHigh, size);
    stats.regions++;
    stats.regionInstructions += instructions;
    if (started) stats.regionMilliseconds += performance.now() - started;
  }

  /** Compiles the function just built, and installs it for the block. Returns false if the code buffer is full. */
  private compile(block: number): boolean {
    const { ir, backend, cache } = this;
    const { blocks, links } = cache;
    const { instrument, observer } = this.options;
    const mode = blocks.get(block, Block.mode);
    instrument?.(ir, mode);
    if (!observer && ir.fn.isHot) optimise(ir.fn);
    const code = observer ? this.compileObserved(block, observer) : backend.compile(ir);
    if (code === undefined) return false;

    this.stats.codeBytes += backend.sizeOf(code);
    cache.install(block, code);
    for (let link = this.builder.exits.firstLink; link < links.count; link++) {
      links.set(link, Link.owner, block);
      links.set(link, Link.from, code);
      const target = cache.targetOf(link, mode);
      if (target !== NIL) cache.chain(link, target);
    }
    return true;
  }

  private compileObserved(block: number, observer: Observer): Code | undefined {
    const { ir, backend } = this;
    const { blocks } = this.cache;
    const pc = (BigInt(blocks.get(block, Block.pcHigh) >>> 0) << 32n) | BigInt(blocks.get(block, Block.pcLow) >>> 0);
    observer.translated?.(ir.fn, pc);
    if (ir.fn.isHot || observer.optimised) optimise(ir.fn);
    observer.optimised?.(ir.fn, pc);
    const listing = observer.wantsListing ? backend.list(ir) : undefined;
    const code = observer.wantsListing ? listing?.code : backend.compile(ir);
    if (code !== undefined) observer.compiled?.({ pc, code, lines: listing?.lines });
    return code;
  }
}
