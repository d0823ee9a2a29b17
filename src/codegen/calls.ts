/** Helper calls: arguments into place, globals saved as the helper's flags ask, and clobbered registers emptied. */
import type { IrFunction } from "../ir/function.ts";
import { Effect } from "../ir/ops.ts";
import { Header } from "../ir/state.ts";
import { Type } from "../ir/types.ts";
import { lowestRegister, type RegisterState } from "./register-state.ts";
import { NONE } from "./residents.ts";
import type { CallingConvention, Target } from "./target.ts";

export function passArguments(
  fn: IrFunction,
  call: number,
  convention: CallingConvention,
  state: RegisterState,
  target: Target,
): void {
  const { parameters } = fn.helperOf(call);
  let locked = 0;
  let parameter = 0;
  let half = 0;
  for (let index = 0; index < fn.inputCount(call); index++) {
    const variable = fn.input(call, index);
    if (index < convention.argumentRegisters.length) {
      const register = convention.argumentRegisters[index];
      if (state.location[variable] !== register) state.evict(register, convention.clobbered);
      state.copyInto(register, variable);
      locked |= 1 << register;
    } else {
      storeArgument(fn, variable, Header.arguments + 8 * parameter + 4 * half, locked, state, target);
    }
    // On a 32-bit target a 64-bit argument is two inputs.
    const isPair = parameters[parameter] === "i64" && fn.types[variable] === Type.i32;
    half = isPair ? 1 - half : 0;
    if (half === 0) parameter++;
  }
}

function storeArgument(
  fn: IrFunction,
  variable: number,
  offset: number,
  locked: number,
  state: RegisterState,
  target: Target,
): void {
  const type = fn.types[variable];
  const { env, classes } = target.registers;
  if (fn.isConstant(variable) && target.storeConstant(type, fn.lows[variable], fn.highs[variable], env, offset)) return;
  let register = state.location[variable];
  if (register === NONE) {
    register = state.take(classes[type], locked);
    state.copyInto(register, variable);
  }
  target.store(type, register, env, offset);
}

export function saveAroundCall(
  fn: IrFunction,
  call: number,
  convention: CallingConvention,
  state: RegisterState,
): void {
  const effects = fn.effectsOf(call);
  for (let rest = state.occupied; rest !== 0; rest &= rest - 1) {
    const register = lowestRegister(rest);
    const isGlobal = state.holder[register] < fn.globalCount;
    if (isGlobal && effects & Effect.readsGlobals) state.writeBack(register);
    if (isGlobal && effects & Effect.writesGlobals) state.release(register);
    else if (convention.clobbered & (1 << register)) state.evict(register, convention.clobbered);
  }
}

/** Leaves in `operands` the register that holds each word of the result. */
export function collectResult(
  fn: IrFunction,
  call: number,
  convention: CallingConvention,
  state: RegisterState,
  target: Target,
  operands: Int32Array,
): void {
  let locked = 0;
  for (let index = 0; index < fn.outputCount(call); index++) {
    const type = fn.types[fn.output(call, index)];
    if (convention.resultRegisters.length > 0) {
      operands[index] = convention.resultRegisters[index];
    } else {
      operands[index] = state.take(target.registers.classes[type], locked | state.residentRegisters);
      target.load(type, operands[index], target.registers.env, Header.result + 4 * index);
    }
    locked |= 1 << operands[index];
  }
}
