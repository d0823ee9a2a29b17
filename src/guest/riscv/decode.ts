/** From the bytes of an instruction to its mnemonic and operands. */
import { Decoder } from "../decoder.ts";
import type { Translation } from "../guest.ts";
import { compressedEncodings } from "./compressed.ts";
import type { OperandName, Operands } from "./context.ts";
import { encodings } from "./encodings.ts";
import type { Mnemonic } from "./semantics.ts";

export const sizeOf = (word: number): number => ((word & 3) === 3 ? 4 : 2);

/** Reads no further than the instruction goes, since the next page may not be there. */
export function fetchWord(code: Pick<Translation, "fetch">): number {
  const low = code.fetch(0, 2);
  return sizeOf(low) === 2 ? low : low | (code.fetch(2, 2) << 16);
}

export interface Instruction<Name extends string = Mnemonic> {
  readonly mnemonic: Name;
  /** Valid until the next word is decoded. */
  readonly operands: Operands;
}

let full: Decoder<Mnemonic, OperandName> | undefined;
let compressed: Decoder<Mnemonic, OperandName> | undefined;

/** The decoders are built on first use, which keeps importing the library cheap. */
export function decoderFor(size: number): Decoder<Mnemonic, OperandName> {
  full ??= new Decoder(encodings);
  compressed ??= new Decoder(compressedEncodings);
  return size === 4 ? full : compressed;
}

export function decodeRv64(word: number): Instruction {
  const decoder = decoderFor(sizeOf(word));
  return { mnemonic: decoder.decode(word) ?? "illegal", operands: decoder.operands };
}
