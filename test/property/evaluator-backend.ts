/** The reference evaluator dressed as a back end, so that one rig drives both sides of a comparison. */
import { type Backend, type BackendOptions, Exit } from "../../src/backend/backend.ts";
import { BlockTable } from "../../src/backend/block-table.ts";
import { Cpu } from "../../src/backend/cpu.ts";
import { accessData, Fault, lowestOffset, type MemoryModel, SlowResult } from "../../src/backend/memory-model.ts";
import type { Heap } from "../../src/host/heap.ts";
import type { Builder } from "../../src/ir/builder.ts";
import type { IrFunction } from "../../src/ir/function.ts";
import { type ByteMemory, evaluate, Interruption, MisalignedAccess } from "../../src/ir/meaning/evaluate.ts";
import { DivisionError } from "../../src/ir/meaning/integer.ts";
import { Header } from "../../src/ir/state.ts";
import { MemOp, type Type } from "../../src/ir/types.ts";

export type TestedBackend = Pick<
  Backend,
  | "pointerType"
  | "heap"
  | "table"
  | "parallel"
  | "compile"
  | "link"
  | "evict"
  | "flush"
  | "createCpu"
  | "run"
  | "dispose"
>;

class Leaving extends Error {
  constructor(readonly exit: Exit) {
    super();
  }
}

function plainHeap(buffer: ArrayBuffer): Heap {
  let next = 4096;
  const allocate = (size: number) => {
    const address = next;
    next += (size + 4095) & -4096;
    return address;
  };
  return {
    allocate,
    free() {},
    bytes: (address, length) => new Uint8Array(buffer, address, length),
    chunk(size) {
      const address = allocate(size);
      const words = new Int32Array(buffer, address, size >> 2);
      return { address, size, words, view: new DataView(buffer, address, size), free() {} };
    },
  };
}

export class EvaluatorBackend implements TestedBackend {
  private readonly view = new DataView(new ArrayBuffer(1 << 18));
  readonly heap = plainHeap(this.view.buffer);
  readonly table = new BlockTable(this.heap, 8);
  parallel = false;
  private readonly memory: MemoryModel | undefined;
  private readonly functions: IrFunction[] = [];
  private readonly links = new Map<IrFunction, IrFunction[]>();

  private readonly host: ByteMemory = {
    load: (address, bytes) => {
      let value = 0n;
      for (let done = 0; done < bytes; done += 8) {
        value |= this.view.getBigUint64(Number(address) + done, true) << BigInt(8 * done);
      }
      return BigInt.asUintN(8 * bytes, value);
    },
    store: (address, bytes, value) => {
      for (let done = 0; done < bytes; done++) {
        this.view.setUint8(Number(address) + done, Number((value >> BigInt(8 * done)) & 0xffn));
      }
    },
  };

  constructor(
    private readonly options: BackendOptions,
    readonly pointerType: Type.i32 | Type.i64,
    private readonly lower: (ir: Builder) => void = () => {},
  ) {
    this.memory = options.memory?.(this.heap);
  }

  compile(ir: Builder): number {
    this.lower(ir);
    return this.functions.push(ir.fn);
  }

  link(from: number, slot: number, to: number | undefined): void {
    const slots = this.links.get(this.functions[from - 1]) ?? [];
    slots[slot] = this.functions[(to ?? 0) - 1];
    this.links.set(this.functions[from - 1], slots);
  }

  evict(): void {}
  dispose(): void {}

  flush(): void {
    this.functions.length = 0;
    this.links.clear();
    this.table.clear();
  }

  createCpu(): Cpu {
    return new Cpu(this.heap, this.options.layout, lowestOffset(this.memory));
  }

  run(cpu: Cpu, code: number): Exit {
    try {
      const value = evaluate(this.functions[code - 1], {
        state: cpu,
        host: this.host,
        guest: (memidx) => ({
          load: (address, bytes) => this.access(cpu, memidx, address, bytes),
          store: (address, bytes, value) => this.access(cpu, memidx, address, bytes, value),
        }),
        linked: (from, slot) => this.links.get(from)?.[slot],
        lookUp: (pc) => this.functions[this.table.get(Number(pc & 0xffffffffn) | 0, Number(pc >> 32n) | 0, 0) - 1],
        bodyOf: ({ target }) =>
          this.functions[this.view.getInt32(target.kind === "ir" ? target.entryCell : 0, true) - 1],
      });
      cpu.set64(Header.result, value ?? 0n);
      return Exit.normal;
    } catch (error) {
      if (error instanceof Leaving) return error.exit;
      if (error instanceof Interruption) return Exit.interrupted;
      if (error instanceof DivisionError) return Exit.divisionError;
      if (!(error instanceof MisalignedAccess)) throw error;
      cpu.set64(Header.address, error.address);
      cpu.set32(Header.cause, Fault.misaligned | (error.isWrite ? Fault.write : Fault.read));
      return Exit.fault;
    }
  }

  private access(cpu: Cpu, memidx: number, address: bigint, bytes: number, value?: bigint): bigint {
    const memory = this.memory as MemoryModel;
    const isWrite = value !== undefined;
    cpu.set64(Header.address, address);
    if (memory.kind === "tlb") {
      cpu.set64(Header.value, value ?? 0n);
      cpu.set64(Header.value + 8, (value ?? 0n) >> 64n);
      const result = memory.access(cpu, isWrite, bytes > 8 ? MemOp.u128 : Math.log2(bytes), memidx);
      if (result !== SlowResult.done) throw new Leaving(result === SlowResult.fault ? Exit.fault : Exit.stopped);
      return accessData(cpu, bytes);
    }
    cpu.set32(Header.cause, isWrite ? Fault.write : Fault.read);
    if (address + BigInt(bytes) > memory.size) throw new Leaving(Exit.fault);
    if (isWrite) this.host.store(address + BigInt(memory.base), bytes, value);
    return this.host.load(address + BigInt(memory.base), bytes);
  }
}
