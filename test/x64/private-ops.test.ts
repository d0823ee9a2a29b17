import assert from "node:assert/strict";
import { test } from "node:test";
import { hostFeatures } from "../../src/backend/x64/asm/features.ts";
import { tuneFloats } from "../../src/backend/x64/passes/index.ts";
import {
  boxedForms,
  floatConditionOps,
  plainFormOf,
  quietForms,
  unkeptForms,
} from "../../src/backend/x64/passes/private-ops.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { Op, signatureOf } from "../../src/ir/ops.ts";
import { StateLayout } from "../../src/ir/state.ts";
import { Cond, Rounding, Type } from "../../src/ir/types.ts";

const { i32, i64, f32, f64 } = Type;

const typesAllowed = (name, own) =>
  ({
    own: [own],
    int: [i32, i64],
    float: [f32, f64],
    bits: [own === f32 ? i32 : i64],
    other: [own === f32 ? f64 : f32],
  })[name] ?? [Type[name]];

/** Runs the passes, checks every op against its signature, and gives the opcodes. */
function tuned(build) {
  const layout = new StateLayout();
  const box = layout.global(f64, "box");
  const { fn } = new Builder(new IrFunction(layout));
  const emit = (opcode, type, outputType, inputs, constants = []) => {
    const outputs = outputType === undefined ? [] : [new Builder(fn).temp(outputType)];
    fn.emitAny(opcode, type, outputs, inputs, constants);
    return outputs[0];
  };
  build(emit, emit(Op.funbox, f32, f32, [box]), fn);
  tuneFloats(fn, hostFeatures());
  return [...fn.order.subarray(0, fn.opCount)].map((op) => {
    const { outputs, inputs } = signatureOf(fn.opcode(op));
    const name = Op[plainFormOf(fn.opcode(op))];
    assert.deepEqual([fn.outputCount(op), fn.inputCount(op)], [outputs.length, inputs.length], name);
    for (const [index, { type }] of [...outputs, ...inputs].entries()) {
      assert.ok(typesAllowed(type, fn.type(op)).includes(fn.types[fn.operand(op, index)]), `${name}, operand ${index}`);
    }
    return fn.opcode(op);
  });
}

test("an op that reads a single from its box becomes its boxed form", () => {
  for (const [plain, form] of boxedForms) {
    if (plain === Op.funbox) continue;
    const type = plain === Op.fconvert ? f64 : f32;
    const { outputs, inputs, constants } = signatureOf(plain);
    const opcodes = tuned((emit, single, fn) => {
      const values = inputs.map((input) => (input.type === "i64" ? fn.newConstant(i64, 0) : single));
      const outputType = outputs[0] && typesAllowed(outputs[0].type, type)[0];
      emit(
        plain,
        type,
        outputType,
        values,
        constants.map(() => 0),
      );
    });
    assert.ok(opcodes.includes(form) && !opcodes.includes(plain), Op[plain]);
  }
});

test("an op with no boxed form reads a copy of the single", () => {
  const opcodes = tuned((emit, single) => emit(Op.ftou64, f32, i64, [single], [Rounding.towardZero]));
  assert.deepEqual(opcodes, [boxedForms.get(Op.funbox), Op.fextrl, Op.ftou64]);
});

test("a comparison between saving the flags and restoring them becomes its quiet form", () => {
  for (const [plain, form] of quietForms) {
    const opcodes = tuned((emit, single) => {
      const flags = emit(Op.get_fflags, i32, i32, []);
      emit(plain, f32, i64, [single, single]);
      emit(Op.set_fflags, i32, undefined, [flags]);
    });
    assert.deepEqual(opcodes.slice(2), [Op.get_fflags, form, Op.nop]);
  }
});

test("a branch on an order compares the floats itself, and leaves the order to go", () => {
  const opcodes = tuned((emit, single, fn) => {
    const order = emit(Op.fcmp, f32, i32, [single, single], [Rounding.dynamic]);
    const wide = emit(Op.extu_i32_i64, i64, i64, [order]);
    emit(Op.brcond, i64, undefined, [wide, fn.newConstant(i64, 1)], [Cond.ltu, fn.newLabel()]);
  });
  assert.deepEqual(opcodes.slice(2), [unkeptForms.get(Op.fcmp), Op.extu_i32_i64, floatConditionOps.branch]);
});
