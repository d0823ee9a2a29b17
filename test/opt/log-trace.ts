/**
 * Runs a block of a QEMU log straight from its text, sharing nothing with the product's reader, and lists what the
 * outside could see. Whatever is unknown (a global, a load, a helper's result) is a hash of what it depends on.
 */
import { createHash } from "node:crypto";
import { holds, integerMeanings } from "../../src/ir/meaning/integer.ts";
import { Op, signatureOf } from "../../src/ir/ops.ts";
import { Cond } from "../../src/ir/types.ts";

export type Block = string[][];

/** The blocks under a heading, as the words of each op. */
export function blocksOf(log: string, heading: string): Block[] {
  const sections = log.split(/^(?=\S)/m).filter((section) => section.startsWith(heading));
  return sections.map((section) =>
    section
      .split("\n")
      .filter((line) => /^ [a-z]/.test(line))
      .map((line) =>
        line
          .trim()
          .split(/\s+/)
          .slice(0, 2)
          .flatMap((part) => part.split(",")),
      ),
  );
}

const isGlobal = (name: string) => !/^(tmp|loc|ebb)\d/.test(name);
const MAX_STEPS = 2000;

export function trace(block: Block, seed: number): string[] {
  const events: string[] = [];
  const values = new Map<string, bigint>();
  let epoch = 0;

  // Often 0 or small, so that branches go both ways.
  const hash = (...parts: unknown[]): bigint => {
    const digest = createHash("md5").update(`${seed} ${parts}`).digest();
    return [0n, BigInt(digest[1] & 3), digest.readBigUInt64LE(8), digest.readBigUInt64LE(8)][digest[0] & 3];
  };
  const initial = (name: string) => BigInt.asUintN(widths.get(name) ?? 64, hash(name, epoch));
  const widths = new Map<string, number>([
    ["cc_op", 32],
    ...["NF", "ZF", "CF", "VF"].map((flag) => [flag, 32] as const),
  ]);
  const read = (name: string): bigint => {
    if (name.includes("$")) return BigInt(name.split("$")[1]);
    if (!values.has(name) && !isGlobal(name)) throw new Error(`${name} is read before it is written`);
    return values.get(name) ?? initial(name);
  };
  const discarded = new Set<string>();
  const write = (name: string, value: bigint) => {
    values.set(name, value);
    discarded.delete(name);
  };
  const changedGlobals = () =>
    [...values].filter(([name, value]) => isGlobal(name) && !discarded.has(name) && value !== initial(name)).sort();
  const show = (...parts: unknown[]) => events.push(`${parts} with ${changedGlobals()}`);

  for (let index = 0, steps = 0; index < block.length && steps++ < MAX_STEPS; index++) {
    const [word, ...operands] = block[index];
    const name = word in Op ? word : word.replace(/_i(32|64)$/, "");
    const bits = /_i32$|^ext.*i32_i64/.test(word) && !/^extr[lh]/.test(word) ? 32 : 64;
    const input = (at: number) => BigInt.asUintN(bits, read(operands[at]));
    const hostAddress = (at = 1) => BigInt.asUintN(64, read(operands[at]) + read(operands[at + 1]));
    const jump = (label: string) => {
      index = block.findIndex((op) => op[0] === "set_label" && op[1] === label);
    };

    if (name === "set_label") continue;
    if (name === "discard") discarded.add(operands[0]);
    else if (name === "br") jump(operands[0]);
    else if (name === "brcond") {
      if (holds(Cond[operands[2]], input(0), input(1), bits)) jump(operands[3]);
    } else if (name === "exit_tb" || name === "goto_ptr") {
      show(name, input(0));
      break;
    } else if (name === "goto_tb") show(name, operands[0]);
    else if (name === "mb") events.at(-1) === "mb" || events.push("mb");
    else if (name === "qemu_st")
      show(name, BigInt.asUintN(sizeOf(operands[2]), input(0)), read(operands[1]), operands.slice(2));
    else if (name === "qemu_ld") {
      show(name, read(operands[1]), operands.slice(2));
      write(operands[0], BigInt.asUintN(bits, extend(operands[2].at(-2), sizeOf(operands[2]), hash(events.length))));
    } else if (/^st\d*$/.test(name)) {
      events.push(`${name} ${BigInt.asUintN(Number(name.slice(2) || bits), input(0))} ${hostAddress()}`);
    } else if (/^ld(\d+[su])?$/.test(name)) {
      const loaded = hash(events.length, hostAddress());
      write(operands[0], BigInt.asUintN(bits, extend(name.at(-1), Number(name.slice(2, -1) || bits), loaded)));
    } else if (name === "call") {
      const [flags, count] = [Number(read(operands[1])), Number(read(operands[2]))];
      // The log does not say which arguments are 32 bits wide, and it shows their constants sign-extended.
      const given = operands.slice(3 + count).map((each) => BigInt.asUintN(32, read(each)));
      const result = hash(operands[0], given, events.length, flags & 1 ? "" : changedGlobals());
      if (!(flags & 4)) flags & 1 ? events.push(`${operands[0]} ${given}`) : show(operands[0], given);
      if (flags & 8) break;
      if (!(flags & 3)) {
        epoch++;
        for (const each of [...values.keys()].filter(isGlobal)) values.delete(each);
      }
      if (count > 0) write(operands[3], BigInt.asUintN(32, result));
    } else if (Op[name] in integerMeanings) {
      const { outputs, inputs } = signatureOf(Op[name]);
      const rest = operands.slice(outputs.length + inputs.length);
      const constants = name.startsWith("bswap")
        ? [rest.includes("os") ? 4 : 0]
        : rest.map((each) => Cond[each] ?? Number(read(each)));
      const results = [
        integerMeanings[Op[name]](
          inputs.map((_, at) => input(outputs.length + at)),
          bits,
          constants,
        ),
      ].flat();
      results.forEach((result, at) => void write(operands[at], BigInt.asUintN(word.endsWith("32") ? 32 : 64, result)));
    } else if (/^divu?2$/.test(name)) {
      const given = [2, 3, 4].map(input);
      for (const at of [0, 1]) write(operands[at], BigInt.asUintN(bits, hash(name, at, given)));
    } else {
      const [shape, element, first, ...rest] = operands;
      const isAccess = /^(ld|st|dupm)_/.test(word);
      const given = isAccess ? [hostAddress(3)] : (rest.map((each) => (each in Cond ? each : read(each))) as bigint[]);
      if (word === "st_vec") events.push(`${word} ${shape} ${read(first)} ${given}`);
      else write(first, vectorResult(word, element, given));
    }
  }
  return events;

  /** A vector is followed by its low 64 bits, which is all that a constant has. */
  function vectorResult(word: string, element: string, given: bigint[]): bigint {
    if (!word.endsWith("_vec")) throw new Error(`no meaning for ${word}`);
    const size = Number(element.slice(1));
    const [a, b] = given;
    const known = {
      mov_vec: () => a,
      and_vec: () => a & b,
      or_vec: () => a | b,
      xor_vec: () => a ^ b,
      andc_vec: () => a & ~b,
      dup_vec: () => BigInt.asUintN(size, a) * ((2n ** 64n - 1n) / (2n ** BigInt(size) - 1n)),
    };
    const op = Op[word.replace("_vec", "")];
    if (op === Op.add || op === Op.sub) {
      const lanes = Array.from({ length: 64 / size }, (_, lane) => BigInt(lane * size));
      const lane = (at: bigint) =>
        BigInt.asUintN(size, integerMeanings[op]([a >> at, b >> at], size, []) as bigint) << at;
      return lanes.map(lane).reduce((x, y) => x | y);
    }
    if (/^[su]m(in|ax)/.test(word)) return a === b ? a : hash(word, element, given.sort());
    return known[word]?.() ?? hash(word, element, given, /^(ld|dupm)_/.test(word) ? events.length : "");
  }
}

const sizeOf = (memop: string) => 8 << "bwlq".indexOf(memop.at(-1));
const extend = (sign: string, size: number, value: bigint) =>
  (sign === "s" ? BigInt.asIntN : BigInt.asUintN)(size, value);
