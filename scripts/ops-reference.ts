// Prints the op reference: node --import tsx scripts/ops-reference.ts > docs/ops.md
import { Effect, OP_COUNT, Op, opTable, signatureOf } from "../src/ir/ops.ts";
import { isVector, Type } from "../src/ir/types.ts";

/** Each section starts at an op, and runs to the next section's. */
const sections = new Map([
  [Op.nop, "Moves and calls"],
  [Op.set_label, "Branches"],
  [Op.add, "Arithmetic"],
  [Op.and, "Logic and bit counts"],
  [Op.shl, "Shifts and rotates"],
  [Op.ext8s, "Extensions and byte swaps"],
  [Op.deposit, "Bit fields"],
  [Op.setcond, "Conditional values"],
  [Op.ext_i32_i64, "Conversions between widths"],
  [Op.ld, "Host memory"],
  [Op.add2, "Double-width arithmetic"],
  [Op.exit_tb, "Leaving a function"],
  [Op.insn_start, "Notes for the runtime"],
  [Op.qemu_ld, "Guest memory"],
  [Op.fadd, "Floating point"],
  [Op.dup_vec, "Vectors"],
]);

const INTRODUCTION = `# Op reference

<!-- Made from src/ir/ops.ts by scripts/ops-reference.ts. Change those, not this. -->

Every op works on every back end. [ir.md](ir.md) explains variables and the text form.

Operands are in the order of the text form: outputs before \`=\`, then inputs, then constants after \`;\`. A variable
has the op's own type unless another follows its name. \`int\` is either integer type, \`bits\` the integer as wide as
the op's float, and \`other\` the other float type. An op with types takes one as a suffix, as in \`add_i32\`; a vector
op ends in \`_vec\`, and takes its type and element size as two leading operands.

| Mark | Meaning |
| --- | --- |
| K | Kept even when nothing reads its outputs |
| G | Generated code may be left here, so every global holds its value |
| B | Ends a basic block, or starts one |

| Constant | Values |
| --- | --- |
| cond | \`eq ne\`, signed \`lt ge le gt\`, unsigned \`ltu geu leu gtu\`, and \`tsteq tstne\`, which compare \`a & b\` with 0 |
| memop | \`ub sb\`, or \`le\` or \`be\` before \`uw sw ul sl q\`: 1, 2, 4 or 8 bytes, unsigned or signed. With \`al+\` in front, a misaligned address faults |
| memidx | Which TLB to use. Flat memory ignores it |
| position, length | A field's lowest bit, and its number of bits. It must lie inside the value |
| swap | \`iz\`: the input's upper bytes are zero. \`oz\` or \`os\`: zero-extend or sign-extend the result. Or \`none\` |
| barrier | The sum of 1 (load before load), 2 (store before load), 4 (load before store) and 8 (store before store) |
| rounding | \`nearestEven towardZero down up nearestAway\`, or \`dynamic\` for the mode that \`set_rounding\` chose |
| slot | 0 or 1, each at most once in a function |
`;

function row(op: Op): string {
  const [types, signature, meaning, effects = Effect.none] = opTable[op];
  const { outputs, inputs, constants } = signatureOf(op);
  const marks = [
    effects & Effect.kept && "K",
    effects & Effect.readsGlobals && "G",
    effects & (Effect.branches | Effect.joins) && "B",
  ];
  const typeNames = new Set(types.map((type) => (isVector(type) ? "vec" : Type[type])));
  const operands = outputs.length + inputs.length + constants.length > 0 ? `\`${signature}\`` : "";
  const text = meaning.replace(/[|~<]/g, "\\$&");
  return `| \`${Op[op]}\` | ${[...typeNames].join(" ")} | ${operands} | ${text} | ${marks.filter(Boolean).join(" ")} |\n`;
}

let reference = INTRODUCTION;
for (let op: Op = 0; op < OP_COUNT; op++) {
  const heading = sections.get(op);
  if (heading)
    reference += `\n## ${heading}\n\n| Op | Types | Operands | Meaning | Marks |\n| --- | --- | --- | --- | --- |\n`;
  reference += row(op);
}
process.stdout.write(reference);
