/**
 * Gathers functions into modules, and keeps the table through which they all reach each other.
 *
 * An engine keeps a copy of the table for each instance that imports it, and keeps each such instance for as long as
 * the table lives. So when there are too many, the small modules are joined and all are instantiated again over a new
 * table. That suits hot regions, which come in large batches.
 *
 * A user's functions may come one at a time, by the thousand. Their modules do without the table, so each costs the
 * same however many there are, and a row of small ones can be merged without disturbing the rest.
 */
import type { LinearHeap } from "../../host/linear-heap.ts";
import { Header } from "../../ir/state.ts";
import type { Cpu } from "../cpu.ts";
import { HELPER_CODE, LinkField, TableSlot } from "./convention.ts";
import { assembleModule, assembleRelay, type FunctionBody, type StateAddress } from "./module.ts";

export const MAX_MODULES = 64;
/** This many modules of one level, none with the table or with more than so many bytes, make one of the next level. */
const MERGED_MODULES = 16;
const MAX_MERGED_BYTES = 32 << 10;
const WASM_PAGE_BYTES = 65536;

interface Batch {
  readonly firstSlot: number;
  readonly bodies: readonly FunctionBody[];
  readonly bytes: number;
  readonly usesTable: boolean;
  readonly level: number;
  /** It holds the engine's code, optimised or not, whatever becomes of its instances. */
  compiled?: { readonly module: WebAssembly.Module; readonly callees: readonly number[] };
}

const batchOf = (firstSlot: number, bodies: readonly FunctionBody[], level = 0): Batch => ({
  firstSlot,
  bodies,
  bytes: bodies.reduce((sum, { code }) => sum + code.length, 0),
  usesTable: bodies.some(({ usesTable }) => usesTable),
  level,
});

export class Linker {
  /** Runs the function in a slot, and gives its status. It is valid after `settle`. */
  enter!: (slot: number) => number;
  nextSlot: number = TableSlot.firstFunction;

  private pending: FunctionBody[] = [];
  private batches: Batch[] = [];
  private readonly stubs: Batch;
  private builtins: WebAssembly.ModuleImports | undefined;
  private tableUsers = 0;
  private table: WebAssembly.Table | undefined;
  private state: StateAddress | undefined;

  constructor(
    private readonly heap: LinearHeap,
    stubs: readonly FunctionBody[],
    private readonly services: WebAssembly.ModuleImports,
  ) {
    this.stubs = batchOf(0, stubs);
  }

  get moduleCount(): number {
    return this.batches.length;
  }

  /** The function waits for the next `settle`, so that those made together share a module. */
  add(body: FunctionBody): void {
    this.pending.push(body);
    this.nextSlot++;
  }

  /** Code is made for the first CPU's address. If another comes, all of it is made again, to look the address up. */
  select({ env }: Cpu): void {
    const address = env + Header.start;
    this.state ??= { address, isIndirect: false };
    if (!this.state.isIndirect && this.state.address !== address) {
      this.state = { address: this.heap.allocate(4), isIndirect: true };
      for (const batch of [this.stubs, ...this.batches]) batch.compiled = undefined;
      if (this.table) this.fill(this.table);
    }
    if (this.state.isIndirect) this.heap.words[this.state.address >>> 2] = address;
  }

  /** Puts every function in the table. While some are running, their table has to stay. */
  settle(isRunning: boolean): void {
    if (this.pending.length > 0) {
      const batch = this.merged(batchOf(this.nextSlot - this.pending.length, this.pending));
      this.pending = [];
      this.batches.push(batch);
      if (batch.usesTable) this.tableUsers++;
      if (this.tableUsers > MAX_MODULES && !isRunning) this.join();
      else if (this.table) this.instantiate(batch, this.table);
    }
    if (this.table) return;
    this.table = new WebAssembly.Table({ element: "anyfunc", initial: this.nextSlot });
    this.fill(this.table);
  }

  clear(): void {
    this.pending = [];
    this.batches = [];
    this.tableUsers = 0;
    this.nextSlot = TableSlot.firstFunction;
    this.table = undefined;
  }

  private fill(table: WebAssembly.Table): void {
    this.builtins ??= new WebAssembly.Instance(new WebAssembly.Module(assembleRelay()), { tcg: this.services }).exports;
    this.builtins = { ...this.builtins, ...this.instantiate(this.stubs, table).exports };
    this.enter = this.builtins.enter as typeof this.enter;
    for (const batch of this.batches) this.instantiate(batch, table);
  }

  /** Takes the latest batches into a new one, as often as they make a full row with it. */
  private merged(batch: Batch): Batch {
    const row = [...this.batches.slice(1 - MERGED_MODULES), batch];
    const fits = ({ usesTable, bytes, level }: Batch): boolean =>
      !usesTable && bytes <= MAX_MERGED_BYTES && level <= batch.level;
    if (row.length < MERGED_MODULES || !row.every(fits)) return batch;
    this.batches.length -= MERGED_MODULES - 1;
    return this.merged(
      batchOf(
        row[0].firstSlot,
        row.flatMap(({ bodies }) => bodies),
        batch.level + 1,
      ),
    );
  }

  /** Halves the number of modules. Joined code is compiled again, so the smallest neighbours go first. */
  private join(): void {
    const { batches } = this;
    const pairSize = (index: number): number => batches[index].bytes + batches[index + 1].bytes;
    while (batches.length > MAX_MODULES / 2) {
      let best = 0;
      for (let index = 1; index < batches.length - 1; index++) if (pairSize(index) <= pairSize(best)) best = index;
      batches.splice(best, 2, batchOf(batches[best].firstSlot, batches[best].bodies.concat(batches[best + 1].bodies)));
    }
    this.tableUsers = batches.filter(({ usesTable }) => usesTable).length;
    this.table = undefined;
  }

  private instantiate(batch: Batch, table: WebAssembly.Table): WebAssembly.Instance {
    const memory = this.heap.memory as WebAssembly.Memory;
    if (table.length < this.nextSlot) table.grow(Math.ceil(1.5 * this.nextSlot) - table.length);
    if (!batch.compiled) {
      const { bytes, callees } = assembleModule({
        ...batch,
        state: this.state as StateAddress,
        pages: memory.buffer.byteLength / WASM_PAGE_BYTES,
        slotOf: (link) => this.heap.words[(link + LinkField.slot) >>> 2] & ~HELPER_CODE,
      });
      batch.compiled = { module: new WebAssembly.Module(bytes), callees };
    }
    const callees = Object.fromEntries(batch.compiled.callees.map((slot) => [slot, table.get(slot)]));
    const tcg = { ...this.builtins, ...callees, table, memory };
    const instance = new WebAssembly.Instance(batch.compiled.module, { tcg });
    if (!batch.usesTable) for (const [slot, body] of Object.entries(instance.exports)) table.set(Number(slot), body);
    return instance;
  }
}
