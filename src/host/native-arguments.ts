/** Where x86-64's two calling conventions put a function's arguments. */

export type ValueType = "i32" | "i64" | "f32" | "f64" | "pointer";

export interface Place {
  readonly kind: "integer" | "float" | "stack";
  /** Among the convention's registers of that kind, or the words on the stack. */
  readonly index: number;
}

const REGISTER_COUNTS = { sysv: { integer: 6, float: 8 }, win64: { integer: 4, float: 4 } };

/** System V counts each kind of register by itself. Windows gives each argument the register of its own position. */
export function placeArguments(convention: "sysv" | "win64", parameters: readonly ValueType[]): Place[] {
  const used = { integer: 0, float: 0, stack: 0 };
  return parameters.map((type, position) => {
    const kind = type === "f32" || type === "f64" ? "float" : "integer";
    const index = convention === "win64" ? position : used[kind]++;
    return index < REGISTER_COUNTS[convention][kind] ? { kind, index } : { kind: "stack", index: used.stack++ };
  });
}
