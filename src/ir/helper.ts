/** Functions that generated code can call. */
import { Effect } from "./ops.ts";
import type { FloatFlag, Rounding } from "./types.ts";

export type HelperType = "i32" | "i64" | "f32" | "f64" | "pointer";

export enum HelperFlags {
  none = 0,
  /** It changes no global, so none is reloaded afterwards. */
  noWriteGlobals = 1,
  /** It neither reads nor changes globals, so none is saved first. */
  noReadGlobals = 2,
  /** The call goes away when its result is unused. */
  noSideEffects = 4,
  pure = 7,
}

/** The calling CPU's state, addressed by offset from `env`. */
export interface State {
  /** The host address that `env` holds. */
  readonly env: number;
  /** The sticky flags, as `ir.float.flags` reads them. */
  floatFlags: FloatFlag;
  /** The sticky flag that `ir.float.inputDenormal` reads. */
  inputDenormal: boolean;
  /** What `Rounding.dynamic` stands for. It keeps two bits, as `ir.float.setRounding` does. */
  rounding: Rounding;
  /** The guest's `Translation.mode`. A register's `set` may change it, but a helper must not. */
  mode: number;
  get32(offset: number): number;
  set32(offset: number, value: number): void;
  /** Unsigned. */
  get64(offset: number): bigint;
  set64(offset: number, value: bigint): void;
  /** A host address, which is as wide as the back end's word. */
  getPointer(offset: number): number;
  /** The offset just past the layout's last field. @internal */
  readonly end: number;
  /** @internal */
  readonly isFreed: boolean;
}

/** @internal */
export type HelperTarget =
  /** It finds its arguments at `Header.arguments` and leaves its result at `Header.result`. It may throw. */
  | { readonly kind: "js"; readonly run: (state: State) => void }
  /** A function compiled with `isHelper`. Its entry is read from a word of heap at each call, which allows recursion. */
  | { readonly kind: "ir"; readonly entryCell: number }
  /** It has the helper's types as they were before floats became bits, since floats go in other registers. */
  | {
      readonly kind: "native";
      readonly address: number;
      readonly convention: "sysv" | "win64";
      readonly floats?: Pick<Helper, "parameters" | "result">;
    };

export interface Helper {
  readonly name: string;
  readonly parameters: readonly HelperType[];
  readonly result?: HelperType;
  readonly flags: HelperFlags;
  /** @internal */
  readonly target: HelperTarget;
  /** If it takes or gives floats: the helper that `call` ops name, which has their bits in their place. @internal */
  readonly asBits?: Helper;
  /** Its first argument says which function to call. A `Jit` turns such a call into others. @internal */
  readonly isIndirect?: boolean;
  /** It gives the nanoseconds of a steady clock, so a back end may read the host's in its place. @internal */
  readonly isClock?: boolean;
}

/** @internal */
export function wrongArgumentCount(
  { name, parameters: { length } }: Pick<Helper, "name" | "parameters">,
  count: number,
): TypeError {
  return new TypeError(`${name} takes ${length} argument${length === 1 ? "" : "s"}, not ${count}`);
}

/** @internal */
export function helperEffects({ flags }: Helper): Effect {
  const kept = flags & HelperFlags.noSideEffects ? Effect.readsMemory : Effect.kept;
  if (flags & HelperFlags.noReadGlobals) return kept;
  return kept | Effect.readsGlobals | (flags & HelperFlags.noWriteGlobals ? 0 : Effect.writesGlobals);
}
