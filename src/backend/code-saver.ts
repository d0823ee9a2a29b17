/** A function as plain words, which another process can take up at any place in its own code. */
import type { WordReader, WordWriter } from "../common/words.ts";
import type { Helper } from "../ir/helper.ts";
import type { Code } from "./backend.ts";

/**
 * A function's exit values from `firstExit` up are numbered anew when it is restored, from the `firstExit` given then.
 * `known` are the helpers that it may call, besides the IR's own.
 */
export interface CodeSaver {
  /** What must be the same, besides the version, the layout and `parallel`, for saved code to be valid. */
  readonly key: string;
  /** Only for the function just compiled, before it is linked. Says whether it can outlast the process. */
  save(to: WordWriter, code: Code, firstExit: number, known: readonly Helper[]): boolean;
  /** Gives undefined if there is no room. No slot is linked. */
  restore(from: WordReader, firstExit: number, known: readonly Helper[]): Code | undefined;
}
