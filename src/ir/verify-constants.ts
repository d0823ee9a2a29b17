/** The values that each kind of constant operand may take. */
import { checkControl } from "./float-control.ts";
import { Op } from "./ops.ts";
import { byteOf, unpackPicks, ZERO_PICK } from "./shuffle.ts";
import {
  accessBytes,
  Barrier,
  Cond,
  type Element,
  isInteger,
  isVector,
  MemOp,
  SwapFlags,
  Type,
  typeBytes,
} from "./types.ts";

const MAX_MEMIDX = 15;
const MAX_INSTRUCTION_BYTES = 4096;
/** Back ends pack it into ten bits. */
const MAX_REMAINING = 1023;

interface Context {
  readonly opcode: Op;
  readonly type: Type;
  readonly element: Element;
  /** The op's first constant. */
  readonly first: number;
}

type Check = (value: number, context: Context) => string | undefined;

/** What is wrong with a constant operand, if anything. `role` is its name in the op table. */
export const checkConstant = (role: string, value: number, context: Context): string | undefined =>
  checks[role]?.(value, context);

const within = (what: string, value: number, lowest: number, highest: number): string | undefined =>
  value >= lowest && value <= highest ? undefined : `the ${what} ${value} is out of range: ${lowest} to ${highest}`;

const bitsOf = (type: Type): number => 8 * typeBytes[type];

const checks: Readonly<Record<string, Check>> = {
  cond: (cond) => within("condition", cond, Cond.eq, Cond.tstne),
  scale: (scale) => within("scale", scale, 1, 3),
  barrier: (barrier) => within("barrier", barrier, 0, Barrier.all),
  memidx: (memidx) => within("memidx", memidx, 0, MAX_MEMIDX),
  count: (count, { element }) => within("count", count, 0, (8 << element) - 1),
  lane: (lane, { type, element }) => within("lane", lane, 0, (typeBytes[type] >> element) - 1),
  half: (half) => within("half", half, 0, 1),
  mixer: (mixer) => within("mixer", mixer, 0, 2),
  bytes: (bytes) => ([1, 2, 4, 8].includes(bytes) ? undefined : `a CRC takes 1, 2, 4 or 8 bytes, not ${bytes}`),
  size: (size) => within("size", size, 0, MAX_INSTRUCTION_BYTES),
  remaining: (remaining) => within("count of instructions", remaining, 0, MAX_REMAINING),
  weight: (weight) => within("weight", weight, 0, 2 ** 31 - 1),
  control: checkControl,

  position: (position, { opcode, type }) =>
    within("field position", position, 0, bitsOf(type) - (opcode === Op.extract2 ? 0 : 1)),

  length(length, { type, first: position }) {
    if (length >= 1 && position + length <= bitsOf(type)) return undefined;
    const room = `at bit ${position} of an ${Type[type]}, its length is 1 to ${bitsOf(type) - position}`;
    return `the field is out of range: ${room}, not ${length}`;
  },

  picks(word, { type }) {
    const isValid = (pick: number): boolean =>
      pick === ZERO_PICK || (pick < ZERO_PICK && byteOf(pick) < typeBytes[type]);
    const wrong = unpackPicks([word], 4).find((pick) => !isValid(pick));
    return wrong === undefined ? undefined : `the pick ${wrong} names no byte of a ${Type[type]}`;
  },

  swap(flags) {
    const both = SwapFlags.outputZero | SwapFlags.outputSigned;
    if ((flags & both) === both) return "the result cannot be both zero-extended and sign-extended";
    return within("set of flags", flags, 0, both);
  },

  memop(memop, { opcode, type }) {
    const bytes = accessBytes(memop);
    const isWidest = (memop & ~MemOp.aligned) === MemOp.u128;
    if (!isWidest && (memop < 0 || memop >= 2 * MemOp.aligned)) return `${memop} is no MemOp`;
    if (bytes > typeBytes[type]) return `an access of ${bytes} bytes does not fit in an ${Type[type]}`;
    if (opcode === Op.qemu_st8 && bytes !== 1) return "qemu_st8 stores one byte";
    if (isVector(type) && memop & (MemOp.bigEndian | MemOp.signed)) {
      return "a vector is read and written little-endian, and with no sign";
    }
    const isFloat = !isInteger(type) && !isVector(type);
    if (isFloat && (bytes !== typeBytes[type] || memop & MemOp.bigEndian)) {
      return "a float is read and written whole, and little-endian";
    }
    return undefined;
  },
};
