/** What generated code refers to by number or by address. It all lasts until the next flush. */
import type { LinearHeap } from "../../host/linear-heap.ts";
import type { Helper } from "../../ir/helper.ts";
import { GUEST_MODE, Header, RUNNING } from "../../ir/state.ts";
import type { MemOp } from "../../ir/types.ts";
import type { Cpu } from "../cpu.ts";
import { type HostHelper, hostHelper } from "../interp/host-helper.ts";
import { JUMP_CACHE_BYTES, JumpEntry, LinkField, MODE_STRIDE, TableSlot } from "./convention.ts";

/** A place where generated code may be left in mid-block. */
export interface Site {
  /** The operands of the latest `insn_start`, or zeros. `remaining` is -1 in the first site, which stands for none. */
  readonly pcLow: number;
  readonly pcHigh: number;
  readonly remaining: number;
  readonly access?: { readonly isWrite: boolean; readonly memop: MemOp; readonly memidx: number };
  /** The bytes, from `Header.address`, that a check of the direct window covers. */
  readonly range?: { readonly isWrite: boolean; readonly first: number; readonly last: number };
}

export function reportSite(cpu: Cpu, { pcLow, pcHigh, remaining }: Site): void {
  if (remaining < 0) return;
  cpu.set32(Header.pc, pcLow);
  cpu.set32(Header.pc + 4, pcHigh);
  cpu.set32(Header.unfinished, remaining);
}

const LINK_PAGE_BYTES = 4096;
/** A failed check sends the accesses in this many bytes of guest code to the TLB, as a power of two. */
const FAILURE_SPAN_BITS = 7;

export class Tables {
  readonly sites: Site[] = [{ pcLow: 0, pcHigh: 0, remaining: -1 }];
  readonly helpers: HostHelper[] = [];
  /** It maps guest addresses to the slots of Wasm functions, in guest mode 0. A second one follows, for other modes. */
  readonly jumpCache: number;

  private readonly helperIds = new Map<Helper, number>();
  private readonly linkPages: number[] = [];
  private linkCount = 0;
  private readonly filledEntries = new Set<number>();
  private readonly filledInModes = new Set<number>();
  private cachedVariant = 0;
  private readonly failedSpans = new Set<number>();

  constructor(private readonly heap: LinearHeap) {
    this.jumpCache = heap.allocate(2 * JUMP_CACHE_BYTES);
  }

  idOf(helper: Helper): number {
    const id = this.helperIds.get(helper) ?? this.helpers.push(hostHelper(helper, this.heap)) - 1;
    this.helperIds.set(helper, id);
    return id;
  }

  /** Gives its address. */
  newLink(valueLow: number, valueHigh: number): number {
    const at = this.linkCount++ * LinkField.size;
    const page = Math.floor(at / LINK_PAGE_BYTES);
    this.linkPages[page] ??= this.heap.allocate(LINK_PAGE_BYTES);
    const link = this.linkPages[page] + (at % LINK_PAGE_BYTES);
    this.setLink(link, TableSlot.notWasm, 0);
    this.heap.words[(link + LinkField.value) >>> 2] = valueLow;
    this.heap.words[(link + LinkField.value + 4) >>> 2] = valueHigh;
    return link;
  }

  setLink(link: number, slot: number, code: number): void {
    this.heap.words[(link + LinkField.slot) >>> 2] = slot;
    this.heap.words[(link + LinkField.code) >>> 2] = code;
  }

  cacheJump(pcLow: number, pcHigh: number, mode: number, slot: number): void {
    const isModeZero = (mode & GUEST_MODE) === 0;
    const key = isModeZero ? pcLow : pcLow + Math.imul(mode, MODE_STRIDE);
    if ((key & RUNNING) === 0) return;
    const { words } = this.heap;
    const entry = this.entryOf(key) + (isModeZero ? 0 : JUMP_CACHE_BYTES);
    (isModeZero ? this.filledEntries : this.filledInModes).add(entry);
    words[(entry + JumpEntry.pc) >>> 2] = pcLow;
    words[(entry + JumpEntry.pc + 4) >>> 2] = pcHigh;
    words[(entry + JumpEntry.mode) >>> 2] = mode;
    words[(entry + JumpEntry.slot) >>> 2] = slot;
  }

  evictJump(pcLow: number): void {
    this.heap.words[(this.entryOf(pcLow) + JumpEntry.slot) >>> 2] = TableSlot.missed;
    this.empty(this.filledInModes);
  }

  selectVariant(variant: number): void {
    if (variant !== this.cachedVariant) this.empty(this.filledEntries);
    this.cachedVariant = variant;
  }

  /** Whether an instruction's accesses should take the TLB, since a check of the direct window failed near it. */
  failedNear(pcLow: number): boolean {
    return this.failedSpans.has(pcLow >>> FAILURE_SPAN_BITS);
  }

  noteFailedCheck(pcLow: number): void {
    this.failedSpans.add(pcLow >>> FAILURE_SPAN_BITS);
  }

  clear(): void {
    this.sites.length = 1;
    this.helpers.length = this.linkCount = 0;
    this.helperIds.clear();
    this.failedSpans.clear();
    this.empty(this.filledEntries);
    this.empty(this.filledInModes);
  }

  private empty(entries: Set<number>): void {
    if (entries.size === 0) return;
    for (const entry of entries) this.heap.words[(entry + JumpEntry.slot) >>> 2] = TableSlot.missed;
    entries.clear();
  }

  private entryOf(pcLow: number): number {
    return this.jumpCache + (pcLow & RUNNING) * (JumpEntry.size / 2);
  }
}
