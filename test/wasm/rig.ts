/** A wasm back end with a few globals, and one CPU. */
import { WasmBackend } from "../../src/backend/wasm/index.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { StateLayout } from "../../src/ir/state.ts";
import { Type } from "../../src/ir/types.ts";

export const layout = new StateLayout();
export const [a, b, c, d] = ["a", "b", "c", "d"].map((name) => layout.global(Type.i64, name));

export function rig(options = {}) {
  const backend = new WasmBackend({ layout, ...options });
  const cpu = backend.createCpu();
  const build = (emit) => {
    const ir = new Builder(new IrFunction(layout, backend.pointerType));
    emit(ir);
    return ir;
  };
  return {
    backend,
    cpu,
    build,
    compile: (emit) => backend.compile(build(emit)) as number,
    get: (global, from = cpu) => from.get64(layout.offsetOf(global)),
    set: (global, value, from = cpu) => from.set64(layout.offsetOf(global), value),
  };
}
