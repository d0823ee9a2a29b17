/** Whether this host can run what we generate. */
import { Local } from "./convention.ts";
import { assembleModule } from "./module.ts";
import { W } from "./opcodes.ts";
import { makeStubs } from "./stubs.ts";
import { Writer } from "./writer.ts";

let verdict: { readonly reason: string | undefined } | undefined;

/** The stubs make tail calls, and one more function uses SIMD. A page's security policy may also forbid compiling. */
function tryModule(): string | undefined {
  if (typeof WebAssembly !== "object") return "this JavaScript engine has no WebAssembly";
  const code = new Writer()
    .get(Local.link)
    .op(W.i64x2_splat)
    .op(W.i64x2_extract_lane)
    .byte(0)
    .op(W.i32_wrap_i64)
    .take();
  const bodies = [{ locals: [], code, hints: [] }];
  const state = { address: 0, isIndirect: false };
  try {
    new WebAssembly.Module(assembleModule({ stubs: makeStubs(0), bodies, firstSlot: 0, state, pages: 0 }));
    return undefined;
  } catch (error) {
    return `it needs to compile WebAssembly with tail calls and SIMD (${(error as Error).message})`;
  }
}

export function whyNotWasm(): string | undefined {
  verdict ??= { reason: tryModule() };
  return verdict.reason;
}
