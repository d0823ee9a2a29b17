/** Runs code, passing between the interpreter and Wasm, and serves what Wasm asks of JavaScript. */
import type { Helper, State } from "../../ir/helper.ts";
import { Header } from "../../ir/state.ts";
import { type Code, Exit } from "../backend.ts";
import type { InterpCpu as Cpu } from "../interp/cpu.ts";
import { type InterpBackend, RETURNED } from "../interp/index.ts";
import { SlowResult, type TlbModel } from "../memory-model.ts";
import { exitOf, HELPER_CODE, LinkField, ReturnStatus, siteOf, statusOf, WasmField } from "./convention.ts";
import { Linker } from "./linker.ts";
import { updateFloatLimit } from "./rules/float-op.ts";
import { makeStubs, NO_CALLER } from "./stubs.ts";
import { reportSite, type Site, Tables } from "./tables.ts";

/** Thrown through Wasm, whose state is exact at any call, so that no call needs a test after it. */
class Leaving {
  constructor(readonly exit: Exit) {}
}

/** Each takes several frames of JavaScript's stack. */
const MAX_BRIDGES = 1000;

/** The methods that resume give a table slot to go on at, or a status as a negative number. */
const finished = (status: number): number => ~status;

export class Runner {
  readonly tables: Tables;
  readonly linker: Linker;
  /** The slot of each of the interpreter's functions that stands for one in Wasm. */
  readonly slots = new Map<Code, number>();

  private cpu: Cpu | undefined;
  /** Whether what is being thrown came from JavaScript, and not from the engine. */
  private isServing = false;
  /** How many calls through a bridge are unfinished. */
  private bridges = 0;

  constructor(private readonly interp: InterpBackend) {
    this.tables = new Tables(interp.heap);
    const victims = interp.memory?.kind === "tlb" ? interp.memory.victims : undefined;
    this.linker = new Linker(interp.heap, makeStubs(this.tables.jumpCache, victims ?? 0), {
      helper: (id: number) => this.helper(id),
      access: (site: number) => this.access(this.tables.sites[site]),
      resumeAt: (low: number, high: number, returnLow: number, returnHigh: number) => {
        this.isServing = true;
        return this.served(this.resumeAt(low, high, returnLow, returnHigh));
      },
      resumeAlong: (link: number, _: number, returnLow: number, returnHigh: number) => {
        this.isServing = true;
        return this.served(this.resumeAlong(link >>> 0, returnLow, returnHigh));
      },
    });
  }

  run(cpu: Cpu, code: Code): Exit {
    const { cpu: outer, isServing } = this;
    this.cpu = cpu;
    try {
      this.isServing = true;
      return this.runFrom(cpu, code, outer !== undefined);
    } catch (error) {
      if (error instanceof Leaving) return error.exit;
      if (this.isServing) throw error;
      // Generated code rules out every other trap.
      return error instanceof WebAssembly.RuntimeError ? Exit.badPointer : Exit.stackOverflow;
    } finally {
      this.cpu = outer;
      this.isServing = isServing;
    }
  }

  /** A helper that runs other code to its end, where Wasm and the interpreter call each other's IR helpers. */
  bridge(helper: Omit<Helper, "target">, run: (cpu: Cpu) => Exit): Helper {
    const call = (cpu: State): void => {
      let exit = Exit.stackOverflow;
      try {
        if (this.bridges++ < MAX_BRIDGES) exit = run(cpu as Cpu);
      } finally {
        this.bridges--;
      }
      if (exit !== Exit.normal) throw new Leaving(exit);
    };
    return { ...helper, target: { kind: "js", run: call } };
  }

  private runFrom(cpu: Cpu, code: Code, isNested: boolean): Exit {
    const isHelper = code >= HELPER_CODE;
    let next = isHelper ? code - HELPER_CODE : this.resume(code, NO_CALLER, NO_CALLER);
    for (;;) {
      let status = ~next;
      if (next >= 0) {
        this.prepare(isNested);
        status = this.linker.enter(next);
        this.isServing = true;
      }
      if (status >= ReturnStatus.firstExit) return this.finish(cpu, status);
      if (status === ReturnStatus.returned && isHelper) return Exit.normal;
      if (status === ReturnStatus.returned) cpu.setNumber(Header.pc, NO_CALLER);
      const link = status === ReturnStatus.tooDeep ? cpu.get32(WasmField.pendingLink) >>> 0 : 0;
      next = link
        ? this.resumeAlong(link, NO_CALLER, NO_CALLER)
        : this.resumeAt(cpu.get32(Header.pc), cpu.get32(Header.pc + 4), NO_CALLER, NO_CALLER);
    }
  }

  private finish(cpu: Cpu, status: number): Exit {
    const site = this.tables.sites[siteOf(status)];
    const exit = exitOf(status);
    reportSite(cpu, site);
    if (exit !== Exit.outdated) return exit;

    // Mostly a page has just not been touched before, and the instruction can be looked up and run again.
    const { range } = site;
    const { direct } = this.interp.memory as TlbModel;
    const base = cpu.getNumber(Header.address);
    if (range && direct?.admit(base + range.first, base + range.last, range.isWrite)) return exitOf(~this.miss());
    this.tables.noteFailedCheck(site.pcLow);
    return exit;
  }

  /** Readies everything that Wasm reads, after JavaScript has had its turn. */
  private prepare(isRunning: boolean): void {
    const cpu = this.cpu as Cpu;
    this.linker.select(cpu);
    this.linker.settle(isRunning);
    this.tables.selectVariant(cpu.variant);
    updateFloatLimit(cpu);
    this.isServing = false;
  }

  private served(result: number): number {
    this.prepare(true);
    return result;
  }

  private helper(id: number): void {
    this.isServing = true;
    this.tables.helpers[id](this.cpu as Cpu);
    this.prepare(true);
  }

  private access(site: Site): void {
    const cpu = this.cpu as Cpu;
    const { isWrite, memop, memidx } = site.access as Required<Site>["access"];
    this.isServing = true;
    reportSite(cpu, site);
    const result = (this.interp.memory as TlbModel).access(cpu, isWrite, memop, memidx);
    if (result !== SlowResult.done) throw new Leaving(result === SlowResult.fault ? Exit.fault : Exit.stopped);
    this.prepare(true);
  }

  private resumeAt(low: number, high: number, returnLow: number, returnHigh: number): number {
    const cpu = this.cpu as Cpu;
    cpu.set32(Header.pc, low);
    cpu.set32(Header.pc + 4, high);
    const code = this.lookUp(cpu);
    if (code <= 0) return this.miss();
    const slot = this.slots.get(code);
    if (slot === undefined) return this.resume(code, returnLow, returnHigh);
    this.tables.selectVariant(cpu.variant);
    this.tables.cacheJump(low, high, cpu.get32(Header.mode), slot);
    return slot;
  }

  private resumeAlong(link: number, returnLow: number, returnHigh: number): number {
    const cpu = this.cpu as Cpu;
    const { words } = this.interp.heap;
    const code = words[(link + LinkField.code) >>> 2];
    if (code !== 0) return this.resume(code, returnLow, returnHigh);
    cpu.set32(Header.result, words[(link + LinkField.value) >>> 2]);
    cpu.set32(Header.result + 4, words[(link + LinkField.value + 4) >>> 2]);
    return finished(statusOf(Exit.normal));
  }

  /** Interprets until the guest reaches Wasm, returns to the Wasm that called it, or leaves. */
  private resume(first: Code, returnLow: number, returnHigh: number): number {
    const cpu = this.cpu as Cpu;
    for (let code = first; code > 0; code = this.lookUp(cpu)) {
      const result: number = this.interp.run(cpu, code);
      if (result < 0) return ~result;
      if (result !== RETURNED) return finished(statusOf(result));
      if (cpu.get32(Header.pc) === returnLow && cpu.get32(Header.pc + 4) === returnHigh) {
        return finished(ReturnStatus.returned);
      }
    }
    return this.miss();
  }

  /** An interrupt makes every look-up fail. */
  private lookUp(cpu: Cpu): Code {
    if (cpu.get32(Header.running) === 0) return 0;
    return this.interp.table.get(cpu.get32(Header.pc), cpu.get32(Header.pc + 4), cpu.get32(Header.mode));
  }

  private miss(): number {
    (this.cpu as Cpu).setNumber(Header.result, 0);
    return finished(statusOf(Exit.normal));
  }
}
