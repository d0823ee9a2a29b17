/** The CPU state as a user's helper or register gets it: only the layout's bytes, and only while they exist. */
import { toBigInt, wrongValue } from "../../common/arguments.ts";
import type { State } from "../helper.ts";
import { Header } from "../state.ts";
import { toInt32 } from "./constants.ts";

class CheckedState implements State {
  readonly #state: State;

  constructor(state: State) {
    this.#state = state;
  }

  get env(): number {
    return this.#state.env;
  }

  get end(): number {
    return this.#state.end;
  }

  get isFreed(): boolean {
    return this.#state.isFreed;
  }

  get floatFlags(): number {
    return this.#live.floatFlags;
  }

  set floatFlags(value: number) {
    this.#live.floatFlags = toInt32("floatFlags", value);
  }

  get inputDenormal(): boolean {
    return this.#live.inputDenormal;
  }

  set inputDenormal(value: boolean) {
    this.#live.inputDenormal = value;
  }

  get rounding(): number {
    return this.#live.rounding;
  }

  set rounding(value: number) {
    this.#live.rounding = toInt32("rounding", value);
  }

  get mode(): number {
    return this.#live.mode;
  }

  set mode(value: number) {
    this.#live.mode = toInt32("mode", value);
  }

  get32(offset: number): number {
    return this.#at(offset, 4, 4).get32(offset);
  }

  set32(offset: number, value: number): void {
    const word = Number.isSafeInteger(value) ? value : Number(BigInt.asIntN(32, toBigInt("value", value)));
    this.#at(offset, 4, 4).set32(offset, word);
  }

  get64(offset: number): bigint {
    return this.#at(offset, 8, 1).get64(offset);
  }

  set64(offset: number, value: bigint): void {
    this.#at(offset, 8, 1).set64(offset, toBigInt("value", value));
  }

  getPointer(offset: number): number {
    return this.#at(offset, 4, 4).getPointer(offset);
  }

  get #live(): State {
    if (this.#state.isFreed) throw new Error("the state's CPU has been disposed of");
    return this.#state;
  }

  #at(offset: number, size: number, alignment: number): State {
    const state = this.#live;
    const isWithin = Number.isInteger(offset) && offset >= Header.end && offset + size <= state.end;
    if (!isWithin) throw wrongValue("offset", `that of ${size} bytes of the layout`, offset);
    if (offset % alignment !== 0) throw wrongValue("offset", `a multiple of ${alignment}`, offset);
    return state;
  }
}

const views = new WeakMap<State, State>();

export function checkedState(state: State): State {
  let view = views.get(state);
  if (!view) {
    view = new CheckedState(state);
    views.set(state, view);
  }
  return view;
}
