/** Points the kernel at the guest's arguments and environment, which other processes then find in /proc. */
import { libc, type NativeFunction } from "../../../host/native.ts";
import { Struct } from "../../abi/bytes.ts";
import type { ShownProgram } from "../host.ts";
import { nativeCall } from "./calls.ts";

const [PR_SET_MM, PR_SET_MM_MAP] = [35, 14];
/** Of `struct prctl_mm_map`. */
const [MAP_SIZE, EXE_DESCRIPTOR_AT] = [104, 100];

let sbrk: NativeFunction | undefined;
let heapStart = Infinity;

/** It needs no privilege, but a kernel that was built with CONFIG_CHECKPOINT_RESTORE. */
export function showProgram({ code, stackPointer, args, environment }: ShownProgram): boolean {
  sbrk ??= libc().func("sbrk", "long", ["long"]) as NativeFunction;
  for (;;) {
    // The call sets the end of the heap too, which must stay Node's. Another thread may move that meanwhile.
    const heapEnd = sbrk(0);
    heapStart = Math.min(heapStart, heapEnd);
    const fields = [...code, heapStart, heapStart, heapStart, heapEnd, stackPointer, ...args, ...environment];
    const map = new Struct(MAP_SIZE).set32(EXE_DESCRIPTOR_AT, -1);
    for (const [index, value] of fields.entries()) map.set64(8 * index, value);
    if (nativeCall("prctl", PR_SET_MM, PR_SET_MM_MAP, map.bytes, MAP_SIZE, 0) < 0) return false;
    if (sbrk(0) === heapEnd) return true;
  }
}
