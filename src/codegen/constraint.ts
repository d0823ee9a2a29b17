/**
 * Constraints: where an instruction needs its operands, written as GCC writes them.
 *
 * `"a, &d = 0, rm"` has two outputs and two inputs. A letter is a set of registers or of constants that the target
 * defines, and several letters are alternatives. Beyond those:
 *
 * | `0`, `1` | the input arrives in that output's register, which the instruction overwrites |
 * | `&`      | the output is written before the inputs are read, so it shares no register with them |
 * | `i`      | any constant |
 * | `m`      | the variable's place in memory; at most one input of an instruction gets it |
 * | `M`      | a global's or a local's place in memory, for any number of inputs and outputs |
 *
 * Outputs beyond the op's own are scratch registers.
 */

export interface Letters {
  /** A bit for each register. */
  readonly registers: Readonly<Record<string, number>>;
  readonly constants: Readonly<Record<string, ConstantTest>>;
}

export type ConstantTest = (low: number, high: number) => boolean;

export interface OperandConstraint {
  readonly registers: number;
  readonly constant: ConstantTest | undefined;
  readonly allowsMemory: boolean;
  readonly staysInMemory: boolean;
  readonly isEarlyClobber: boolean;
  /** For an input, the output that shares its register, or -1. */
  readonly alias: number;
}

export interface Constraint {
  readonly outputs: readonly OperandConstraint[];
  readonly inputs: readonly OperandConstraint[];
  /** The inputs in the order to place them: those with one possible register first, aliases last. */
  readonly inputOrder: readonly number[];
  /** The registers that are some operand's only choice, which the others keep clear of if they can. */
  readonly required: number;
  readonly hasAlias: boolean;
}

const isSingle = (registers: number): boolean => registers !== 0 && (registers & (registers - 1)) === 0;

/** The registers that an operand may have: not another operand's only choice, unless it has no other itself. */
export const allowedFor = (wanted: OperandConstraint, constraint: Constraint): number =>
  wanted.registers & ~constraint.required || wanted.registers;

export function parseConstraint(text: string, letters: Letters): Constraint {
  const [inputWords, outputWords = []] = text
    .split("=")
    .reverse()
    .map((list) => list.match(/[\w&]+/g) ?? []);
  const outputs = outputWords.map((word) => parseOperand(word, letters, []));
  const inputs = inputWords.map((word) => parseOperand(word, letters, outputs));

  const rank = ({ registers, alias }: OperandConstraint): number => (isSingle(registers) ? 0 : alias < 0 ? 1 : 2);
  const inputOrder = inputs.map((_, index) => index).sort((a, b) => rank(inputs[a]) - rank(inputs[b]));
  let required = 0;
  for (const { registers } of [...outputs, ...inputs]) if (isSingle(registers)) required |= registers;
  return { outputs, inputs, inputOrder, required, hasAlias: inputs.some(({ alias }) => alias >= 0) };
}

function parseOperand(word: string, letters: Letters, outputs: readonly OperandConstraint[]): OperandConstraint {
  let registers = 0;
  let alias = -1;
  let constant: ConstantTest | undefined;
  for (const letter of word.replace(/[&mM]/g, "")) {
    if (letter >= "0" && letter <= "9") {
      alias = Number(letter);
      registers = outputs[alias].registers;
    } else if (letter in letters.registers) {
      registers |= letters.registers[letter];
    } else if (letter === "i" || letter in letters.constants) {
      const [earlier, test] = [constant, letters.constants[letter] ?? (() => true)];
      constant = earlier ? (low, high) => earlier(low, high) || test(low, high) : test;
    } else {
      throw new Error(`unknown letter "${letter}" in the constraint "${word}"`);
    }
  }
  const [allowsMemory, staysInMemory, isEarlyClobber] = ["m", "M", "&"].map((letter) => word.includes(letter));
  return { registers, constant, alias, allowsMemory, staysInMemory, isEarlyClobber };
}
