/** Finds the op that a word names. */
import { OP_COUNT, Op, opTable, signatureOf } from "../ops.ts";
import { isVector, Type } from "../types.ts";
import { mnemonicOf } from "./spelling.ts";

export interface NamedOp {
  readonly opcode: Op;
  /** A vector op's real type is its first operand. */
  readonly type: Type;
}

/** The ops that have a shortcut such as `addi`, for when the last operand is a constant. */
const SHORTCUTS = "mov add sub mul div divu rem remu and or xor andc orc shl shr sar rotl rotr clz ctz";
const COMPARING_SHORTCUTS = "brcond setcond negsetcond";

const ALIASES = {
  trunc_i64_i32: "extrl_i64_i32",
  goto_ptr: "lookup_and_goto_ptr",
  label: "set_label",
  flow: "fextrl",
};

let mnemonics: Map<string, NamedOp> | undefined;

function listMnemonics(): Map<string, NamedOp> {
  const all = new Map<string, NamedOp>();
  const withShortcut = `${SHORTCUTS} ${COMPARING_SHORTCUTS}`.split(" ");
  for (let opcode: Op = 0; opcode < OP_COUNT; opcode++) {
    const [types] = opTable[opcode];
    for (const type of types) {
      all.set(mnemonicOf(opcode, type), { opcode, type });
      if (withShortcut.includes(Op[opcode]) && !isVector(type))
        all.set(`${Op[opcode]}i_${Type[type]}`, { opcode, type });
    }
    if (types.length === 0) {
      const { outputs, inputs } = signatureOf(opcode);
      const first = [...outputs, ...inputs][0]?.type ?? "i32";
      all.set(Op[opcode], { opcode, type: Type[first as keyof typeof Type] });
    }
  }
  for (const [alias, name] of Object.entries(ALIASES)) all.set(alias, all.get(name) as NamedOp);
  return all;
}

/** A pointer is an i64 in text, so `add_ptr` is `add_i64`. */
export function findMnemonic(word: string): NamedOp | undefined {
  mnemonics ??= listMnemonics();
  return (
    mnemonics.get(word) ??
    mnemonics.get(word.toLowerCase().replace(/_ptr$/, "_i64")) ??
    mnemonics.get(word.toLowerCase())
  );
}

/** The names that an op with a missing or wrong type suffix does have. */
export function spellingsLike(word: string): string[] {
  const stem = word.toLowerCase().replace(/_([if]\d+|vec)$/, "");
  return ["", "_i32", "_i64", "_f32", "_f64", "_vec"].map((suffix) => stem + suffix).filter(findMnemonic);
}
