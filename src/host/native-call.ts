/** Calls native functions for generated code whose pointers are offsets in a linear heap. */
import type { LinearHeap } from "./linear-heap.ts";
import { koffi, whyNotNative } from "./native.ts";

type ValueType = "i32" | "i64" | "pointer";

export interface CallTarget {
  readonly address: number;
  readonly convention: "sysv" | "win64";
  readonly parameters: readonly ValueType[];
  readonly result: ValueType | undefined;
}

/**
 * A Windows function takes rcx, rdx, r8 and r9, and skips four words of stack. It saves more registers than a System V
 * one does, so it can be called as one whose arguments are arranged like this.
 */
function arrangeForWindows([first = 0n, second = 0n, third = 0n, fourth = 0n, ...rest]: bigint[]): bigint[] {
  return [0n, 0n, second, first, third, fourth, 0n, 0n, 0n, 0n, ...rest];
}

/** The caller takes the heap addresses of the arguments, eight bytes each, and of the result. */
export function callerOf(signature: CallTarget, heap: LinearHeap): (values: number, result: number) => void {
  const reason = whyNotNative();
  if (reason) throw new Error(`a native helper cannot be called: ${reason}`);
  const { address, convention, parameters, result } = signature;
  const arrange = convention === "win64" ? arrangeForWindows : (values: bigint[]) => values;
  const types = arrange(parameters.map(() => 0n)).map(() => "int64_t");
  const call = koffi().decode(BigInt(address), koffi().proto("int64_t", types));

  return (values, resultAt) => {
    const base = koffi().address(heap.bytes(0, 1));
    const words = parameters.map((type, index) => {
      const at = values + 8 * index;
      if (type === "i64") return heap.view.getBigInt64(at, true);
      if (type === "i32") return BigInt(heap.view.getInt32(at, true));
      const offset = BigInt(heap.view.getUint32(at, true));
      return offset && base + offset;
    });
    let value = BigInt(call(...arrange(words)));
    // A pointer to anything outside the heap is of no use, and becomes null.
    if (result === "pointer") value = value > base && value - base < heap.view.byteLength ? value - base : 0n;
    heap.view.setBigInt64(resultAt, value, true);
  };
}
