/** How a host's kernel differs from the generic ABI. Each host architecture is one table of this type. */
import type { OpenFlags } from "../../../guest/linux-abi.ts";
import { Struct } from "../../abi/bytes.ts";
import { Fcntl } from "../../abi/files.ts";
import { convertOpenFlags } from "../../abi/open-flags.ts";
import type { HostArgument } from "../host.ts";

export interface HostAbi {
  /** Its system calls, as `numbersOf` reads them. */
  readonly numbers: string;
  /** Only if they are not the generic ones. */
  readonly openFlags?: OpenFlags;
  /** Flags of `mmap` that mean something here and nothing in the generic ABI. */
  readonly ownMapFlags: number;
  /** By the call's name. No call that is listed here is made directly from generated code. */
  readonly conversions: Conversions;
}

export type Conversions = Readonly<Partial<Record<string, Conversion>>>;

/**
 * Turns a call's generic arguments into the host's, in place. A structure that differs comes as a `Uint8Array`. It may
 * give a function that turns the outcome back.
 */
export type Conversion = (args: HostArgument[]) => Completion | undefined;
export type Completion = (result: number) => number;

/** A structure that the host lays out in its own way. */
export interface HostLayout {
  readonly size: number;
  readonly fields: readonly (readonly [generic: number, host: number, size: number])[];
}

function copy(to: Uint8Array, toOffset: number, from: Uint8Array, fromOffset: number, size: number): void {
  for (let i = 0; i < size; i++) to[toOffset + i] = from[fromOffset + i];
}

/** For an argument that points at a structure which the call reads. */
export const inputAs =
  ({ size, fields }: HostLayout, index: number): Conversion =>
  (args) => {
    const [from, to] = [args[index], new Struct(size).bytes];
    if (!(from instanceof Uint8Array)) return;
    for (const [generic, host, length] of fields) copy(to, host, from, generic, length);
    args[index] = to;
  };

/** For an argument that points at a structure which the call writes, or at as many as `countOf` its result says. */
export const outputAs =
  ({ size, fields }: HostLayout, index: number, genericSize: number, countOf = (_result: number) => 1): Conversion =>
  (args) => {
    const to = args[index] as Uint8Array;
    const from = new Struct((to.length / genericSize) * size).bytes;
    args[index] = from;
    return (result) => {
      for (let i = 0; result >= 0 && i < countOf(result); i++) {
        for (const [generic, host, length] of fields)
          copy(to, i * genericSize + generic, from, i * size + host, length);
      }
      return result;
    };
  };

function openFlagConversions(own: OpenFlags): Conversions {
  const toHost = (flags: HostArgument): number => convertOpenFlags(Number(flags), undefined, own);
  const inArgument =
    (index: number): Conversion =>
    (args) => {
      args[index] = toHost(args[index]);
    };
  return {
    openat: inArgument(2),
    pipe2: inArgument(1),
    openat2(args) {
      if (!(args[2] instanceof Uint8Array)) return;
      const how = new Struct(args[2].slice());
      args[2] = how.set32(0, toHost(how.i32(0))).bytes;
    },
    fcntl(args) {
      if (args[1] === Fcntl.setStatusFlags) return inArgument(2)(args);
      if (args[1] === Fcntl.getStatusFlags) return (result) => (result < 0 ? result : convertOpenFlags(result, own));
    },
  };
}

/** All of a host's conversions, with those that follow from its open flags. */
export const conversionsOf = ({ openFlags, conversions }: HostAbi): Conversions =>
  openFlags ? { ...openFlagConversions(openFlags), ...conversions } : conversions;
