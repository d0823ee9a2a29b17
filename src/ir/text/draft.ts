/**
 * A function while it is being read. A text may name a new global on its last line, but a function's globals must
 * all exist before its first op, so ops are gathered here and stored afterwards.
 */
import { IrFunction } from "../function.ts";
import type { Helper } from "../helper.ts";
import type { Op } from "../ops.ts";
import { MAX_GLOBALS, StateLayout } from "../state.ts";
import { type Element, Kind, type Type } from "../types.ts";
import type { Names } from "./print.ts";
import { TextError, type Token } from "./source.ts";

export interface DraftVariable {
  readonly name?: string;
  readonly kind: Kind;
  type: Type;
  /** A constant's bits. */
  readonly value?: bigint;
  /** Its number in the finished function. */
  index?: number;
}

export interface DraftOp {
  readonly opcode: Op;
  readonly type: Type;
  readonly element?: Element;
  readonly outputs: readonly DraftVariable[];
  readonly inputs: readonly DraftVariable[];
  readonly constants: readonly number[];
  readonly word: Token;
  /** Where each output, input and constant stands in the text. */
  readonly tokens: readonly Token[];
}

export class Draft {
  readonly variables = new Map<string, DraftVariable>();
  readonly ops: DraftOp[] = [];
  private readonly labels = new Map<string, number>();
  private readonly helpers: Helper[] = [];
  private globalCount = 0;

  declare(token: Token, kind: Kind, type: Type): DraftVariable {
    if ((kind === Kind.fixed || kind === Kind.global) && ++this.globalCount > MAX_GLOBALS) {
      throw new TextError(
        token,
        `a function has at most ${MAX_GLOBALS} globals; declare some as locals or temporaries`,
      );
    }
    const variable = { name: token.text, kind, type };
    this.variables.set(token.text, variable);
    return variable;
  }

  label(name: string): number {
    if (!this.labels.has(name)) this.labels.set(name, this.labels.size);
    return this.labels.get(name) as number;
  }

  /** A helper of which only the name and the flags are known. It can be optimised around, but not run. */
  helper(helper: Omit<Helper, "target">): number {
    const run = (): void => {
      throw new Error(`there is no helper named ${helper.name}`);
    };
    return this.helpers.push({ ...helper, target: { kind: "js", run } }) - 1;
  }

  /** The function's ops are in the order of `ops`. */
  finish(): { fn: IrFunction; names: Names } {
    const layout = new StateLayout();
    for (const [name, variable] of this.variables) {
      if (variable.kind === Kind.global) variable.index = layout.global(variable.type, name);
      if (variable.kind === Kind.fixed) variable.index = layout.fixed(variable.type as Type.i64, name);
    }
    const fn = new IrFunction(layout);
    const variableNames: string[] = [];
    const indexOf = (variable: DraftVariable): number => {
      const { name, kind, type, value } = variable;
      if (value !== undefined) return fn.newConstant(type, Number(BigInt.asIntN(32, value)), Number(value >> 32n));
      variable.index ??= fn.newVariable(type, kind);
      if (name !== undefined) variableNames[variable.index] = name;
      return variable.index;
    };
    for (const { opcode, type, outputs, inputs, constants, element } of this.ops) {
      fn.emitAny(opcode, type, outputs.map(indexOf), inputs.map(indexOf), constants, element);
    }
    fn.labelCount = this.labels.size;
    for (const helper of this.helpers) fn.helpers.push(helper);
    return { fn, names: { variables: variableNames, labels: [...this.labels.keys()] } };
  }
}

export const draftConstant = (type: Type, value: bigint): DraftVariable => ({ kind: Kind.constant, type, value });
