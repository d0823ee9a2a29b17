/** The command's own output. `process.stdout` is avoided, since it is slow to load and changes a descriptor's flags. */

import { writeSync } from "node:fs";
import { LimitError, UsageError } from "../common/errors.ts";

/** A mistake in what the user asked for. Its message is one line. */
export class CommandError extends Error {
  constructor(
    message: string,
    readonly status = 1,
  ) {
    super(message);
  }
}

/** Writes all of a text, unless the reader has gone. A failure of standard error has nowhere to be reported. */
export function print(descriptor: number, text: string): void {
  const bytes = Buffer.from(text);
  for (let done = 0; done < bytes.length; ) {
    try {
      done += writeSync(descriptor, bytes, done);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code === "EAGAIN") continue;
      if (code === "EPIPE" || descriptor === 2) return;
      throw new CommandError(`cannot write the output: ${message.replace(/, write$/, "")}`);
    }
  }
}

/** What an error of Node's file functions says, less its code and its path. */
export const causeOf = (error: unknown): string => (error as Error).message.replace(/^\w+: |,.*/gs, "");

export const complain = (message: string): void => print(2, `tcg: ${message}\n`);

/** Tells the user of an error, and gives the exit status for it. What is not known to be theirs, or a limit, is our bug. */
export function report(error: unknown): number {
  if (error instanceof CommandError) {
    complain(error.message);
    return error.status;
  }
  if (error instanceof UsageError || error instanceof LimitError) {
    complain(error.message);
    return error instanceof UsageError ? 1 : 125;
  }
  const detail = error instanceof Error ? (process.env.TCG_DEBUG ? error.stack : error.message) : error;
  complain(`internal error: ${detail}`);
  return 125;
}
