/** A new program's stack: its arguments, its environment and the auxiliary vector. */
import { bytesOf, Struct } from "../abi/bytes.ts";
import type { GuestMemory } from "../memory/guest-memory.ts";

export enum Auxiliary {
  end = 0,
  programHeaders = 3,
  programHeaderSize = 4,
  programHeaderCount = 5,
  pageSize = 6,
  loaderBase = 7,
  flags = 8,
  entry = 9,
  user = 11,
  effectiveUser = 12,
  group = 13,
  effectiveGroup = 14,
  capabilities = 16,
  clockTicks = 17,
  secure = 23,
  random = 25,
  fileName = 31,
}

/** All are byte strings. */
export interface Command {
  /** The program's name as it was given, which the program finds as `AT_EXECFN`. */
  readonly path: string;
  readonly args: readonly string[];
  readonly environment: readonly string[];
}

export interface InitialStack {
  readonly pointer: number;
  /** The strings lie one after another: the arguments, then the environment. */
  readonly argumentsStart: number;
  readonly environmentStart: number;
  readonly environmentEnd: number;
  readonly auxiliaryVector: Uint8Array;
}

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
  { path, args, environment }: Command,
  auxiliary: readonly (readonly [Auxiliary, number])[],
  random: Uint8Array,
): InitialStack {
  const environmentEnd = top - 8 - sizeOfStrings([path]);
  const environmentStart = environmentEnd - sizeOfStrings(environment);
  const argumentsStart = environmentStart - sizeOfStrings(args);
  memory.write(argumentsStart, bytesOf([...args, ...environment, path].join("\0")));
  const randomAt = Math.floor(argumentsStart / 16) * 16 - random.length;
  memory.write(randomAt, random);

  const vector = [
    ...auxiliary,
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
