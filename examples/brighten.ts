/** Adds two images byte by byte, clamping at 255: once with scalar ops, and once with vectors. */
import { type Builder, Cond, Element, type Jit, type JitFunction, type Pointer, Type } from "tcg-ts";

const signature = { parameters: [Type.pointer, Type.pointer, Type.pointer, Type.i32] } as const;

/** `(to, a, b, length)`, for a length that is a positive multiple of 32. */
export type Brighten = JitFunction<typeof signature.parameters, undefined>;

function kernel(jit: Jit, stride: number, step: (ir: Builder, to: Pointer, a: Pointer, b: Pointer) => void): Brighten {
  return jit.function(signature, (ir, to, a, b, length) => {
    const top = ir.newLabel();
    ir.setLabel(top);
    step(ir, to, a, b);
    for (const pointer of [to, a, b]) ir.mov(pointer, ir.addi(pointer, stride));
    ir.mov(length, ir.subi(length, stride));
    ir.brcondi(Cond.gt, length, 0, top);
  });
}

export const scalarBrighten = (jit: Jit): Brighten =>
  kernel(jit, 1, (ir, to, a, b) => {
    const sum = ir.add(ir.ld8u(Type.i32, a, 0), ir.ld8u(Type.i32, b, 0));
    ir.st8(ir.movcond(Cond.gtu, sum, ir.i32(255), ir.i32(255), sum), to, 0);
  });

export const vectorBrighten = (jit: Jit): Brighten =>
  kernel(jit, 32, (ir, to, a, b) => {
    ir.st(ir.vector.usadd(Element.e8, ir.ld(Type.v256, a, 0), ir.ld(Type.v256, b, 0)), to, 0);
  });
