// Prints the op reference: node --import tsx scripts/ops-reference.ts > docs/use/ops.md
import { Effect, Family, familyOf, OP_COUNT, Op, opTable, signatureOf } from "../src/ir/ops.ts";
import { Element, isVector, Type } from "../src/ir/types.ts";

const headings: Record<Family, string> = {
  [Family.move]: "Moves and calls",
  [Family.branch]: "Branches",
  [Family.arithmetic]: "Arithmetic",
  [Family.logic]: "Logic and bit counts",
  [Family.shift]: "Shifts and rotates",
  [Family.extension]: "Extensions and byte swaps",
  [Family.field]: "Bit fields",
  [Family.conditional]: "Conditional values",
  [Family.conversion]: "Conversions between widths",
  [Family.hostMemory]: "Host memory",
  [Family.doubleWidth]: "Double-width arithmetic",
  [Family.exit]: "Leaving a function",
  [Family.note]: "Notes for the runtime",
  [Family.guestMemory]: "Guest memory",
  [Family.barrier]: "Barriers",
  [Family.atomic]: "Atomic accesses",
  [Family.float]: "Floating point",
  [Family.floatVector]: "Float vectors",
  [Family.vector]: "Vectors",
  [Family.lane]: "Lanes, halves and shuffles",
  [Family.widening]: "Widening and narrowing",
  [Family.crypto]: "Checksums and cryptography",
};

const INTRODUCTION = `# Op reference

<!-- Made from src/ir/ops.ts by scripts/ops-reference.ts. Change those, not this. -->

Every op works on every back end. [ir.md](ir.md) explains variables and the text form.

Operands are in the order of the text form: outputs before \`=\`, then inputs, then constants after \`;\`. A variable
has the op's own type unless another follows its name. \`int\` is either integer type, \`bits\` the integer as wide as
the op's float, \`other\` the other float type, and \`half\` the vector half as long. An op with types takes one as a suffix, as in \`add_i32\`; a vector
op ends in \`_vec\`, and takes its type and element size as two leading operands. \`vec\` stands for all three
vector types, and an op that lists no element sizes has them all.

| Mark | Meaning |
| --- | --- |
| K | Kept even when nothing reads its outputs |
| G | Generated code may be left here, so every global holds its value |
| B | Ends a basic block, or starts one |

| Constant | Values |
| --- | --- |
| cond | \`eq ne\`, signed \`lt ge le gt\`, unsigned \`ltu geu leu gtu\`, and \`tsteq tstne\`, which compare \`a & b\` with 0 |
| memop | \`ub sb\`, or \`le\` or \`be\` before \`uw sw ul sl q\`: 1, 2, 4 or 8 bytes, unsigned or signed. \`leo\` is 16 bytes. With \`al+\` in front, a misaligned address faults |
| memidx | Which TLB to use. Flat memory ignores it |
| position, length | A field's lowest bit, and its number of bits. It must lie inside the value |
| swap | \`iz\`: the input's upper bytes are zero. \`oz\` or \`os\`: zero-extend or sign-extend the result. Or \`none\` |
| barrier | The sum of 1 (load before load), 2 (store before load), 4 (load before store) and 8 (store before store) |
| control | \`nearestEven towardZero down up nearestAway odd\`, or \`dynamic\` for the mode that \`set_rounding\` chose. Any [options](floats.md#options) follow, each after a \`+\`, and so does \`fraction8\` for fixed point with 8 bits after the point |
| lane | An element's number. Lane 0 is the lowest |
| half | 0 for the low half of a vector, or 1 for the high one |
| picks | A byte for each of four bytes of the result, lowest first: 0 to 15 for a byte of a, 16 to 31 for one of b, or 32 for zero. A v64 ignores the last two constants |
| slot | 0 or 1, each at most once in a function |
`;

function row(op: Op): string {
  const [types, signature, meaning, effects = Effect.none, elements = []] = opTable[op];
  const { outputs, inputs, constants } = signatureOf(op);
  const marks = [
    effects & Effect.kept && "K",
    effects & Effect.readsGlobals && "G",
    effects & (Effect.branches | Effect.joins) && "B",
  ];
  const hasEveryVector = types.filter(isVector).length === 3;
  const typeNames = new Set(types.map((type) => (isVector(type) && hasEveryVector ? "vec" : Type[type])));
  for (const element of elements) typeNames.add(Element[element]);
  const operands = outputs.length + inputs.length + constants.length > 0 ? `\`${signature}\`` : "";
  const text = meaning.replace(/[|~<]/g, "\\$&");
  return `| \`${Op[op]}\` | ${[...typeNames].join(" ")} | ${operands} | ${text} | ${marks.filter(Boolean).join(" ")} |\n`;
}

let reference = INTRODUCTION;
const ops = Array.from({ length: OP_COUNT }, (_, op): Op => op);
for (const [family, heading] of Object.entries(headings)) {
  reference += `\n## ${heading}\n\n| Op | Types | Operands | Meaning | Marks |\n| --- | --- | --- | --- | --- |\n`;
  for (const op of ops) if (familyOf(op) === Number(family)) reference += row(op);
}
process.stdout.write(reference);
