/** A new program's stack: its arguments, its environment and the auxiliary vector. */

import { Auxiliary, type AuxiliaryEntry } from "../../guest/linux-abi.ts";
import { Struct, toBytes } from "../abi/bytes.ts";
import type { GuestMemory } from "../memory/guest-memory.ts";
import type { ExecArguments, InitialStack } from "../process/program.ts";

export const sizeOfStrings = (strings: readonly string[]): number =>
  strings.reduce((size, text) => size + text.length + 1, 0);

function addressesOf(strings: readonly string[], start: number): number[] {
  let next = start;
  return strings.map((text) => {
    next += text.length + 1;
    return next - text.length - 1;
  });
}

/** `random` is the 16 bytes of `AT_RANDOM`. */
export function buildStack(
  memory: GuestMemory,
  top: number,
  { path, args, environment }: ExecArguments,
  auxiliary: readonly AuxiliaryEntry[],
  random: Uint8Array,
): InitialStack {
  const environmentEnd = top - 8 - sizeOfStrings([path]);
  const environmentStart = environmentEnd - sizeOfStrings(environment);
  const argumentsStart = environmentStart - sizeOfStrings(args);
  memory.write(argumentsStart, toBytes([...args, ...environment, path].join("\0")));
  let lowest = argumentsStart;
  const push = (text: string): number => {
    lowest -= sizeOfStrings([text]);
    memory.write(lowest, toBytes(`${text}\0`));
    return lowest;
  };
  const entries = auxiliary.map(([type, value]) => [type, typeof value === "string" ? push(value) : value]);
  const randomAt = Math.floor(lowest / 16) * 16 - random.length;
  memory.write(randomAt, random);

  const vector = [
    ...entries,
    [Auxiliary.random, randomAt],
    [Auxiliary.fileName, environmentEnd],
    [Auxiliary.end, 0],
  ].flat();
  const words = [
    args.length,
    addressesOf(args, argumentsStart),
    0,
    addressesOf(environment, environmentStart),
    0,
    vector,
  ].flat();
  const block = new Struct(8 * words.length);
  for (let i = 0; i < words.length; i++) block.set64(8 * i, words[i]);
  const pointer = Math.floor((randomAt - block.bytes.length) / 16) * 16;
  memory.write(pointer, block.bytes);
  const auxiliaryVector = block.bytes.subarray(-8 * vector.length);
  return { pointer, argumentsStart, environmentStart, environmentEnd, auxiliaryVector };
}
