/** Stands between a user's guest and the translator, as the checked builder does for the ops. */
import { toBigInt, wrongValue } from "../common/arguments.ts";
import type { Builder } from "../ir/builder.ts";
import { checkedBuilder } from "../ir/checked/builder.ts";
import { toInt32 } from "../ir/checked/constants.ts";
import { VariableHandle } from "../ir/checked/handles.ts";
import { CheckedLayout } from "../ir/checked/layout.ts";
import { Scope } from "../ir/checked/scope.ts";
import { type CheckedMethod, checkedMethod } from "../ir/checked/signature.ts";
import { checkedState } from "../ir/checked/state.ts";
import { zeroLocals } from "../ir/checked/zero-locals.ts";
import type { State } from "../ir/helper.ts";
import { Op } from "../ir/ops.ts";
import type { StateLayout } from "../ir/state.ts";
import { type I32, type I64, Type, type Variable } from "../ir/types.ts";
import type { Exceptions, Guest, Register, Translation } from "./guest.ts";

type MethodName = Exclude<keyof Translation, "ir" | "pcLow" | "mode" | "memo" | "meetsTags">;

/** In the language of ir/checked/signature.ts. */
const signatures: Readonly<Record<MethodName, string>> = {
  fetch: "offset:integer, bytes -> plain",
  relative: "offset:integer",
  knownValue: "global:variable",
  jump: "target:word",
  branch: "cond, a:T, b:T, target:word",
  call: "target:word",
  return: "target:word",
  trap: "cause:integer, detail:immediate?",
  trapIf: "cond, a:T, b:T, cause:integer, detail:immediate?",
  setMode: "mode:i32",
};

/** The builder's methods for whole functions, and what an instruction uses in their place. */
const NOT_FOR_GUESTS = {
  exitTb: "t.trap ends a run",
  exitTbi: "t.trap ends a run",
  gotoTb: "t.jump links blocks",
  lookupAndGotoPtr: "t.jump takes any target",
  insnStart: "the translator marks each instruction",
};

/** Where an instruction ended its block. The runtime reads the operands only after its last op. */
interface Ending {
  readonly method: string;
  readonly opCount: number;
  readonly labelCount: number;
  readonly operands: readonly Variable[];
}

class CheckedTranslation {
  readonly ir: Builder;
  readonly #t: Translation;
  readonly #scope: Scope;
  #ending: Ending | undefined;

  constructor(t: Translation, layout: StateLayout) {
    this.#t = t;
    this.#scope = new Scope(t.ir, layout, "instruction");
    this.ir = checkedBuilder(this.#scope);
    for (const [name, hint] of Object.entries(NOT_FOR_GUESTS)) {
      const refuse = (): never => {
        throw new TypeError(`ir.${name} cannot be used in guest.translate: ${hint}`);
      };
      Object.assign(this.ir, { [name]: refuse });
    }
    for (const [name, signature] of Object.entries(signatures)) {
      const run: CheckedMethod = (_scope, values) => this.#pass(name as MethodName, values);
      const method = checkedMethod(`t.${name}`, signature, run);
      Object.assign(this, { [name]: (...values: unknown[]) => method(this.#scope, values) });
    }
  }

  get pcLow(): number {
    return this.#t.pcLow;
  }

  get mode(): number {
    return this.#t.mode;
  }

  get meetsTags(): boolean {
    return this.#t.meetsTags;
  }

  get memo(): number {
    return this.#t.memo;
  }

  set memo(value: number) {
    this.#t.memo = toInt32("t.memo", Number.isSafeInteger(value) ? value | 0 : value);
  }

  static translate(t: CheckedTranslation, guest: Guest): number {
    const { ir } = t.#t;
    const { opCount, variableCount } = ir.fn;
    t.#ending = undefined;
    const size = t.#scope.during("guest.translate", () => guest.translate(t as unknown as Translation));
    t.#checkEnding();
    zeroLocals(ir, opCount, variableCount);
    return size;
  }

  #pass(name: MethodName, values: unknown[]): unknown {
    const { ir } = this.#t;
    const jumps = signatures[name].endsWith("target:word");
    const cause = (name === "trap" ? values[0] : name === "trapIf" ? values[3] : 0) as number;
    if (cause < 0) throw wrongValue(`cause of t.${name}`, "from 0 up", cause);
    // A 32-bit guest has its addresses in i32s.
    if (jumps && ir.typeOf(values.at(-1) as I64) === Type.i32) values.push(ir.extu(values.pop() as I32));
    const result = (this.#t[name] as (...values: unknown[]) => unknown)(...values);
    if (jumps || name === "trap") {
      const operands = (jumps ? values.slice(name === "branch" ? 1 : 0) : []) as Variable[];
      this.#ending = { method: `t.${name}`, opCount: ir.fn.opCount, labelCount: ir.fn.labelCount, operands };
    }
    return result;
  }

  #checkEnding(): void {
    if (!this.#ending) return;
    const { method, opCount, labelCount, operands } = this.#ending;
    const { fn } = this.#t.ir;
    for (const op of fn.order.subarray(opCount, fn.opCount)) {
      if (fn.opcode(op) === Op.set_label && fn.constant(op, 0) < labelCount) {
        throw new TypeError(`${method} ends the block, so no branch can skip it; use t.branch or t.trapIf`);
      }
      for (let index = 0; index < fn.outputCount(op); index++) {
        if (!operands.includes(fn.output(op, index))) continue;
        throw new TypeError(`an operand of ${method} is written after it; ir.copy it first, and call ${method} last`);
      }
    }
  }
}

function rawRegister(layout: CheckedLayout, name: string, register: unknown): unknown {
  if (register instanceof VariableHandle || typeof register === "number") {
    return layout.unwrap(`guest.registers.${name}`, register);
  }
  const own = register as Partial<Exclude<Register, number>> | undefined;
  if (typeof own?.get !== "function" || typeof own.set !== "function") return register;
  return {
    get: (state: State, ticks?: number) =>
      toBigInt(`the result of guest.registers.${name}.get`, own.get?.(checkedState(state), ticks)),
    set: (state: State, value: bigint, ticks?: number) => own.set?.(checkedState(state), value, ticks),
  };
}

/** Each of its functions takes the state first. What is no function is left for the machine to complain of. */
function rawExceptions(own: Exceptions): Exceptions {
  const wrap = <Owner extends object>(owner: Owner | undefined, ...keys: (keyof Owner)[]): Owner => {
    const methods = keys.map((key) => {
      const method = owner?.[key];
      if (typeof method !== "function") return [key, method];
      return [key, (state: State, ...rest: unknown[]) => method.call(owner, checkedState(state), ...rest)];
    });
    return owner && Object.fromEntries(methods);
  };
  return {
    ...wrap(own, "takeTrap", "takeFault", "takeInterrupt"),
    return: wrap(own?.return, "trap", "take"),
    wait: wrap(own?.wait, "trap", "sleep"),
  };
}

const made = new WeakMap<Guest, Guest>();

/** A user's guest in the translator's terms. One whose layout is not a user's is given back as it is. @internal */
export function checkedGuest(guest: Guest): Guest {
  const layout: unknown = guest.layout;
  const isWhole = typeof guest.translate === "function" && typeof guest.registers === "object" && guest.registers;
  if (!(layout instanceof CheckedLayout)) return guest;
  const known = made.get(guest);
  if (known) return known;

  const translations = new WeakMap<Translation, CheckedTranslation>();
  const translate = (t: Translation): number => {
    if (!translations.has(t)) translations.set(t, new CheckedTranslation(t, layout.raw));
    return CheckedTranslation.translate(translations.get(t) as CheckedTranslation, guest);
  };
  const { name, traps, codeFence, addressBits, addressTagBits, clock, elfMachine } = guest;
  const exceptions = guest.exceptions === undefined ? undefined : rawExceptions(guest.exceptions);
  const raw = {
    name,
    traps,
    codeFence,
    addressBits,
    addressTagBits,
    clock,
    elfMachine,
    exceptions,
    layout: layout.raw,
  };
  // The machine says what is missing.
  if (!isWhole) return { ...raw, registers: guest.registers, translate: guest.translate };
  const registers = Object.entries(guest.registers).map(([key, each]) => [key, rawRegister(layout, key, each)]);
  made.set(guest, { ...raw, registers: Object.fromEntries(registers), translate });
  return made.get(guest) as Guest;
}
