/** Whether this host can run what we generate. */
import { tryWasmMemory } from "../../host/linear-heap.ts";
import { Builtin, Local, TableSlot } from "./convention.ts";
import { assembleModule } from "./module.ts";
import { W } from "./opcodes.ts";
import { Writer } from "./writer.ts";

export const NO_MEMORY = "there is no address space for a WebAssembly memory";

let verdict: { readonly reason: string | undefined } | undefined;

/** A page's security policy may forbid compiling even what the engine could. */
function tryModule(): string | undefined {
  if (typeof WebAssembly !== "object") return "this JavaScript engine has no WebAssembly";
  if (!tryWasmMemory(0)) return NO_MEMORY;
  const out = new Writer();
  out.get(Local.frame).get(Local.link).op(W.i64x2_splat);
  out.lane(W.i64x2_extract_lane, 0).indexed(W.return_call, Builtin.jumpTo);
  const bodies = [{ name: "trial", locals: [], code: out.take(), hints: [], shortcuts: [], usesTable: true }];
  const state = { address: 0, isIndirect: false };
  try {
    new WebAssembly.Module(
      assembleModule({ firstSlot: TableSlot.firstFunction, usesTable: true, bodies, state, pages: 0, slotOf: () => 0 })
        .bytes,
    );
    return undefined;
  } catch (error) {
    return `it needs to compile WebAssembly with tail calls and SIMD (${(error as Error).message})`;
  }
}

export function whyNotWasm(): string | undefined {
  verdict ??= { reason: tryModule() };
  return verdict.reason;
}
