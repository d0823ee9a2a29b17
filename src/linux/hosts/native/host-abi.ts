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
  /** `e_machine` in its ELF files. */
  readonly elfMachine: number;
  /** Flags of `mmap` that mean something here and nothing in the generic ABI. */
  readonly ownMapFlags: number;
  /** The machine code that returns from a function. One store must be able to write it. */
  readonly returnInstruction: readonly number[];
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

/** Converts one of an array of structures to the generic layout. */
function toGeneric(
  { size, fields }: HostLayout,
  from: Uint8Array,
  to: Uint8Array,
  genericSize: number,
  item = 0,
): void {
  for (const field of fields) copy(to, item * genericSize + field[0], from, item * size + field[1], field[2]);
}

/** For an argument that points at a structure which the call writes. */
export const outputAs =
  (layout: HostLayout, index: number): Conversion =>
  (args) => {
    const [to, from] = [args[index] as Uint8Array, new Struct(layout.size).bytes];
    args[index] = from;
    return (result) => {
      if (result >= 0) toGeneric(layout, from, to, to.length);
      return result;
    };
  };

/** The same for an array, of which the result says how many were written. The host's items must be no larger. */
export const outputsAs =
  (layout: HostLayout, index: number, genericSize: number): Conversion =>
  (args) => {
    // The array is often large and mostly unused, so the host gets the same one.
    const array = args[index] as Uint8Array;
    return (count) => {
      if (count <= 0) return count;
      const from = array.slice(0, count * layout.size);
      array.fill(0, 0, count * genericSize);
      for (let item = 0; item < count; item++) toGeneric(layout, from, array, genericSize, item);
      return count;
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
    open_by_handle_at: inArgument(2),
    pipe2: inArgument(1),
    fanotify_init: inArgument(1),
    openat2(args) {
      if (!(args[2] instanceof Uint8Array)) return;
      const how = new Struct(args[2].slice());
      args[2] = how.set32(0, toHost(how.i32(0))).bytes;
    },
    fcntl(args) {
      const command = Number(args[1]) | 0;
      if (command === Fcntl.setStatusFlags) return inArgument(2)(args);
      if (command === Fcntl.getStatusFlags) return (result) => (result < 0 ? result : convertOpenFlags(result, own));
    },
  };
}

/** All of a host's conversions, with those that follow from its open flags. */
export const conversionsOf = ({ openFlags, conversions }: HostAbi): Conversions =>
  openFlags ? { ...openFlagConversions(openFlags), ...conversions } : conversions;
