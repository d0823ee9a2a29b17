/** Random control flow, as a function and as a model of it. Any block may lead to any other, so loops do not nest. */
import { Cond, Type } from "../../src/index.ts";
import type { Random } from "../property/random.ts";

export interface Flow {
  /** A body for a function from an i32 to an i32. */
  readonly body: (ir, seed) => unknown;
  readonly model: (seed: number) => number;
}

/** Each block mixes one of the locals into a hash, and goes where the hash says. The walk ends after `steps`. */
export function randomFlow(random: Random, { blocks, locals, steps, tablePercent }): Flow {
  const anywhere = () => random.below(blocks);
  const plan = Array.from({ length: blocks }, () => ({
    local: random.below(locals),
    salt: random.word() | 0,
    isTable: random.percent(tablePercent),
    isWide: random.percent(50),
    targets: Array.from({ length: 1 + random.below(9) }, anywhere),
    otherwise: random.percent(50) ? anywhere() : undefined,
  }));

  const model = (seed: number): number => {
    const values = Array.from({ length: locals }, (_, index) => seed + index);
    let hash = seed;
    for (let at = 0, left = steps; at < blocks && left > 0; left--) {
      const { local, salt, isTable, isWide, targets, otherwise } = plan[at];
      hash = values[local] = (Math.imul(hash, 0x0101_0193) + values[local]) ^ salt;
      const index = isWide && (hash & 0x300) === 0 ? Infinity : (hash >>> 28) - 2;
      at = isTable ? (targets[index] ?? otherwise ?? at + 1) : hash < 0 ? targets[0] : at + 1;
    }
    return hash;
  };

  const body = (ir, hash) => {
    const values = Array.from({ length: locals }, () => ir.local(Type.i32));
    const [left, end, labels] = [ir.local(Type.i32), ir.newLabel(), plan.map(() => ir.newLabel())];
    for (const [index, value] of values.entries()) ir.mov(value, ir.addi(hash, index));
    ir.movi(left, steps);
    for (const [at, { local, salt, isTable, isWide, targets, otherwise }] of plan.entries()) {
      ir.setLabel(labels[at]);
      ir.mov(left, ir.subi(left, 1));
      ir.brcondi(Cond.lt, left, 0, end);
      ir.mov(hash, ir.xori(ir.add(ir.muli(hash, 0x0101_0193), values[local]), salt));
      ir.mov(values[local], hash);
      if (isTable) {
        const low = ir.subi(ir.shri(hash, 28), 2);
        const index = isWide ? ir.concat(low, ir.setcondi(Cond.tsteq, hash, 0x300)) : low;
        ir.brTable(
          index,
          targets.map((target) => labels[target]),
          labels[otherwise],
        );
      } else {
        ir.brcondi(Cond.lt, hash, 0, labels[targets[0]]);
      }
    }
    ir.setLabel(end);
    return hash;
  };
  return { body, model };
}
