/** The CPU state and the helpers that the tested functions use. */
import type { Builder } from "../../src/ir/builder.ts";
import { type Helper, HelperFlags, type HelperType, type State } from "../../src/ir/helper.ts";
import { Header, StateLayout } from "../../src/ir/state.ts";
import { type I32, type I64, type Pointer, Type, type Variable } from "../../src/ir/types.ts";

/** More of the common types than any host has registers. */
const GLOBAL_COUNTS = [8, 20, 4, 18, 2, 8, 2];
export const SCRATCH_BYTES = 16384;

function makeLayout(usesRegisters: boolean) {
  const layout = new StateLayout();
  const readOnly = usesRegisters ? layout.fixed(Type.i64, "fixed") : layout.global(Type.i64, "fixed");
  const globals: Variable[][] = GLOBAL_COUNTS.map((count, type) =>
    Array.from({ length: count }, (_, index) => layout.global(type as Type, `${Type[type]}_${index}`)),
  );
  const scratch = layout.reserve(SCRATCH_BYTES, 32);
  const [i32, i64, f32, f64, v64, v128, v256] = globals;
  const vectors = [v64[0], ...v128.slice(0, 4), v256[0]];
  if (usesRegisters) layout.pin(i64[0], i32[0], f64[0], f32[0], ...vectors, ...i64.slice(2), ...f64.slice(2));
  return { layout, readOnly, globals, scratch };
}

/** The two layouts differ only in what is kept in registers. */
export const layouts = { plain: makeLayout(false).layout, pinned: makeLayout(true).layout };
export const { readOnly, globals, scratch } = makeLayout(false);

/** The globals that helpers read and change: one pinned, and one not. */
const shared = globals[Type.i64].slice(0, 2) as I64[];
const sharedOffsets = shared.map((global) => layouts.plain.offsetOf(global));

export class HelperException extends Error {}

export type HelperShape = Omit<Helper, "target">;

const signatures: [HelperType[], HelperType | undefined][] = [
  [[], "i64"],
  [["i32"], "i32"],
  [["i64", "i32"], undefined],
  [["pointer", "i64", "i64"], "i64"],
  [["i32", "i64", "i32", "i64", "i64", "pointer", "i32", "i64", "i64", "i32", "i64"], "i32"],
];

const { none, noWriteGlobals, noReadGlobals, noSideEffects, pure } = HelperFlags;

export const helperShapes: HelperShape[] = [none, noWriteGlobals, noReadGlobals, noWriteGlobals | noSideEffects, pure]
  .flatMap((flags) => signatures.map(([parameters, result]) => ({ parameters, result, flags })))
  .map((shape, index) => ({ ...shape, name: `helper${index}_flags${shape.flags}` }));

// Every helper does all that its flags allow. It hashes its arguments, and the globals if it may read them; it
// changes the globals if it may; and its side effect is to add the hash to the start of the scratch memory.

export function jsHelper(shape: HelperShape): Helper {
  const { name, parameters, flags } = shape;
  const run = (state: State) => {
    const values = parameters.map((type, index) => {
      const offset = Header.arguments + 8 * index;
      if (type === "i64") return state.get64(offset);
      return BigInt((state.get32(offset) - (type === "pointer" ? state.env : 0)) >>> 0);
    });
    if (!(flags & noReadGlobals)) values.push(...sharedOffsets.map((offset) => state.get64(offset)));
    const hash = values.reduce((sum, value) => BigInt.asUintN(64, sum * 31n + value), 7n);
    if (flags === none) for (const offset of sharedOffsets) state.set64(offset, state.get64(offset) ^ hash);
    if (!(flags & noSideEffects)) state.set64(scratch, state.get64(scratch) * 3n + hash);
    if (!(flags & (noReadGlobals | noSideEffects)) && hash % 13n === 0n) throw new HelperException(name);
    state.set64(Header.result, hash);
  };
  return { ...shape, name: `js_${name}`, target: { kind: "js", run } };
}

export function buildIrHelper(ir: Builder, { parameters, flags }: HelperShape): void {
  const values = parameters.map((type, index): I64 => {
    const value = ir.parameter(type, index);
    if (type === "i64") return value as I64;
    const narrow = type === "pointer" ? ir.sub(value as Pointer, ir.env) : value;
    return ir.typeOf(narrow) === Type.i64 ? (narrow as I64) : ir.extu(narrow as I32);
  });
  if (!(flags & noReadGlobals)) values.push(...shared);
  const mix = (all: I64[]) => all.reduce((sum, value) => ir.add(ir.muli(sum, 31), value), ir.i64(7));
  const first = mix(values);
  // Many values at once, so that the helper uses every register that it is allowed to.
  const hash = mix(Array.from({ length: 18 }, (_, index) => ir.rotli(first, index + 1)));
  if (flags === none) for (const global of shared) ir.mov(global, ir.xor(global, hash));
  if (!(flags & noSideEffects)) ir.st(ir.add(ir.muli(ir.ld(Type.i64, ir.env, scratch), 3), hash), ir.env, scratch);
  ir.exitTb(hash);
}

/** Asks for an interrupt if its argument is odd. */
export const interruptHelper: Helper = {
  name: "interrupt",
  parameters: ["i32"],
  flags: noReadGlobals,
  target: {
    kind: "js",
    run(state) {
      if (state.get32(Header.arguments) & 1) state.set32(Header.running, 0);
    },
  },
};
