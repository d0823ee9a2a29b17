/** Generated code as plain bytes, which another process can take up. */
import type { Helper } from "../ir/helper.ts";

/** Each part starts at a multiple of 8 bytes in its buffer. */
export type Parts = Uint8Array[];

export interface CodeSaver {
  /** What must be the same, besides the version, the layout and the memory model, for saved code to be valid. */
  readonly key: string;
  /** All code so far, with its links. Undefined if it calls a helper that is neither the IR's own nor known. */
  save(known: readonly Helper[]): Parts | undefined;
  /** Takes its parts off the front of the list. The back end must hold no code yet. The table stays empty. */
  restore(parts: Parts, known: readonly Helper[]): boolean;
}

export const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

export function takeWords(parts: Parts): Int32Array<ArrayBuffer> {
  const { buffer, byteOffset, length } = parts.shift() as Uint8Array<ArrayBuffer>;
  return new Int32Array(buffer, byteOffset, length / 4);
}
