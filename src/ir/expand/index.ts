/** Replaces each op that a back end lacks with ops that it has. */
import type { Builder } from "../builder.ts";
import { elementOf, inputCountOf, opOf, outputCountOf, typeOf } from "../function.ts";
import { Op, signatureOf } from "../ops.ts";
import { Kind, Type, type Variable } from "../types.ts";
import { aesExpanders } from "./aes.ts";
import { carrylessExpanders } from "./carryless.ts";
import { divisionExpanders } from "./division.ts";
import type { Expanders, Supports } from "./expansion.ts";
import { fixedPointExpanders } from "./fixed-point.ts";
import { floatExpanders } from "./float.ts";
import { floatVectorExpanders } from "./float-vector.ts";
import { laneExpanders } from "./lanes.ts";
import { scalarExpanders } from "./scalar.ts";
import { shaExpanders } from "./sha.ts";
import { vectorExpanders } from "./vector.ts";
import { wideningExpanders } from "./widening.ts";

/** Expansions nest only a few deep, so more than this means that two of them are written in terms of each other. */
const MAX_ROUNDS = 20;

const expanders: Expanders = {
  ...scalarExpanders,
  ...divisionExpanders,
  ...floatExpanders,
  ...floatVectorExpanders,
  ...vectorExpanders,
  ...fixedPointExpanders,
  ...laneExpanders,
  ...wideningExpanders,
  ...carrylessExpanders,
  ...aesExpanders,
  ...shaExpanders,
};

export function expandUnsupported(ir: Builder, supports: Supports): void {
  const { fn } = ir;
  for (let round = 0; ; round++) {
    let index = 0;
    while (index < fn.opCount && supports(fn, fn.order[index])) index++;
    if (index === fn.opCount) return;
    if (round === MAX_ROUNDS) throw lacking(fn.header(fn.order[index]));
    fn.rewrite((op) => (supports(fn, op) ? fn.append(op) : expand(ir, op)));
  }
}

function expand(ir: Builder, op: number): void {
  const { fn } = ir;
  const header = fn.header(op);
  const expander = expanders[opOf(header)];
  if (!expander) throw lacking(header);

  const outputs = Array.from({ length: outputCountOf(header) }, (_, index) => fn.output(op, index));
  const results = expander(ir, {
    type: typeOf(header),
    element: elementOf(header),
    inputs: Array.from({ length: inputCountOf(header) }, (_, index) => fn.input(op, index)),
    constants: signatureOf(opOf(header)).constants.map((_, index) => fn.constant(op, index)),
  });

  if (typeof results === "number") {
    // An input may be read again later, so only a value made here can be assigned in place.
    const isNew = fn.kinds[results] === Kind.temporary && !isInput(ir, op, results);
    if (isNew) ir.assign(outputs[0], results);
    else ir.mov(outputs[0], results);
  } else if (results) {
    // A result may be an input that an earlier output overwrites.
    results.map((result) => ir.copy(result)).forEach((result, index) => void ir.mov(outputs[index], result));
  }
}

function isInput({ fn }: Builder, op: number, variable: Variable): boolean {
  for (let index = fn.inputCount(op) - 1; index >= 0; index--) {
    if (fn.input(op, index) === variable) return true;
  }
  return false;
}

const lacking = (header: number): Error =>
  new Error(`the back end has no ${Op[opOf(header)]} for ${Type[typeOf(header)]}, and nothing can stand in for it`);
