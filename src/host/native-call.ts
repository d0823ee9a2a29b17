/** Calls native functions for generated code whose pointers are offsets in a linear heap. */
import type { LinearHeap } from "./linear-heap.ts";
import { koffi, whyNotNative } from "./native.ts";
import { placeArguments, type ValueType } from "./native-arguments.ts";

export interface CallTarget {
  readonly address: number;
  readonly convention: "sysv" | "win64";
  readonly parameters: readonly ValueType[];
  readonly result?: ValueType;
}

/**
 * Every function is called as a System V one that takes all six integer registers, then all eight float ones, then
 * the stack. A Windows function saves more registers, so it can be called so too: it takes rcx, rdx, r8 and r9, and
 * skips four words of stack.
 */
const FIRST_FLOAT = 6;
const FIRST_ON_STACK = { sysv: 14, win64: 18 };
const INTEGERS = { sysv: [0, 1, 2, 3, 4, 5], win64: [3, 2, 4, 5] };

/** The caller takes the heap addresses of the arguments, eight bytes each, and of the result. */
export function callerOf(signature: CallTarget, heap: LinearHeap): (values: number, result: number) => void {
  const reason = whyNotNative();
  if (reason) throw new Error(`a native helper cannot be called: ${reason}`);
  const { address, convention, parameters, result } = signature;
  const positions = placeArguments(convention, parameters).map(({ kind, index }) =>
    kind === "integer"
      ? INTEGERS[convention][index]
      : index + (kind === "float" ? FIRST_FLOAT : FIRST_ON_STACK[convention]),
  );
  const length = Math.max(FIRST_ON_STACK[convention], ...positions.map((position) => position + 1));
  const isFloat = (position: number): boolean => position >= FIRST_FLOAT && position < FIRST_ON_STACK.sysv;
  const types: string[] = Array.from({ length }, (_, position) => (isFloat(position) ? "double" : "int64_t"));
  parameters.forEach((type, index) => {
    if (type === "f32" && isFloat(positions[index])) types[positions[index]] = "float";
  });
  const resultType = result === "f32" ? "float" : result === "f64" ? "double" : "int64_t";
  const call = koffi().decode(BigInt(address), koffi().proto(resultType, types));

  return (values, resultAt) => {
    const base = koffi().address(heap.bytes(0, 1));
    const read = (type: ValueType, at: number, isInFloatRegister: boolean): number | bigint => {
      const { view } = heap;
      if (isInFloatRegister) return type === "f32" ? view.getFloat32(at, true) : view.getFloat64(at, true);
      if (type === "i64" || type === "f64") return view.getBigInt64(at, true);
      if (type !== "pointer") return view.getInt32(at, true);
      const offset = BigInt(view.getUint32(at, true));
      return offset && base + offset;
    };
    const words = new Array<number | bigint>(length).fill(0);
    positions.forEach((position, index) => {
      words[position] = read(parameters[index], values + 8 * index, isFloat(position));
    });
    const returned = call(...words);
    if (result === "f32") return heap.view.setFloat32(resultAt, returned, true);
    if (result === "f64") return heap.view.setFloat64(resultAt, returned, true);
    let value = BigInt(returned);
    // A pointer to anything outside the heap is of no use, and becomes null.
    if (result === "pointer") value = value > base && value - base < heap.view.byteLength ? value - base : 0n;
    heap.view.setBigInt64(resultAt, value, true);
  };
}
