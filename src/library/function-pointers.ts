/**
 * Calls through a pointer. A function's pointer is its index in a table, as in WebAssembly, so generated code can check
 * both the pointer and the signature. Entry 0 has the code that reports a bad call.
 */
import type { Code } from "../backend/backend.ts";
import type { Chunk, Heap } from "../host/heap.ts";
import type { Builder } from "../ir/builder.ts";
import { Cond, type I32, type Pointer, Type } from "../ir/types.ts";

/** The words of an entry. */
enum Entry {
  code,
  /** 0 for a function that has been freed. */
  signature,
  words,
}

/** Where generated code finds the table, which moves as it grows. Each has 64 bits. */
enum Root {
  address = 0,
  count = 8,
  bytes = 16,
}

const ENTRY_BYTES = 4 * Entry.words;

/** @internal */
export class FunctionPointers {
  private readonly root: Chunk;
  private table: Chunk;
  private count = 1;
  private readonly signatures = new Map<string, number>();

  constructor(private readonly heap: Heap) {
    this.root = heap.chunk(Root.bytes);
    this.table = heap.chunk(512 * ENTRY_BYTES);
    this.publish();
  }

  /** A pointer is never given out twice, so a stale one cannot reach another function. */
  add(signature: string): number {
    const { table } = this;
    if (ENTRY_BYTES * this.count === table.size) {
      this.table = this.heap.chunk(2 * table.size);
      this.table.words.set(table.words);
      table.free();
    }
    this.table.words[Entry.words * this.count + Entry.signature] = this.idOf(signature);
    this.count++;
    this.publish();
    return this.count - 1;
  }

  set(pointer: number, code: Code): void {
    this.table.words[Entry.words * pointer + Entry.code] = code;
  }

  remove(pointer: number): void {
    this.table.words[Entry.words * pointer + Entry.signature] = 0;
  }

  /** Emits the ops that give the code to call. They have no branch, which would end the caller's temporaries. */
  emitLookUp(ir: Builder, pointer: Pointer, signature: string): I32 {
    const root = ir.pointer(this.root.address);
    const table = ir.ldPointer(root, Root.address);
    const index = ir.movcond(Cond.ltu, pointer, ir.ldPointer(root, Root.count), pointer, ir.pointer(0));
    const entry = ir.shladd(index, table, Math.log2(ENTRY_BYTES));
    const word = (base: Pointer, field: Entry): I32 => ir.ld(Type.i32, base, 4 * field);
    const wanted = ir.i32(this.idOf(signature));
    return ir.movcond(Cond.eq, word(entry, Entry.signature), wanted, word(entry, Entry.code), word(table, Entry.code));
  }

  dispose(): void {
    this.root.free();
    this.table.free();
  }

  private idOf(signature: string): number {
    if (!this.signatures.has(signature)) this.signatures.set(signature, this.signatures.size + 1);
    return this.signatures.get(signature) as number;
  }

  private publish(): void {
    this.root.view.setBigUint64(Root.address, BigInt(this.table.address), true);
    this.root.view.setBigUint64(Root.count, BigInt(this.count), true);
  }
}
