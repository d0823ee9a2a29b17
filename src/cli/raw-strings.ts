/** The command's arguments and environment, as the bytes that they are. Node's own copies have been read as UTF-8. */
import { readFileSync } from "node:fs";
import { encodeUtf8 } from "../linux/abi/bytes.ts";

function rawStrings(name: string): string[] | undefined {
  try {
    return readFileSync(`/proc/self/${name}`, "latin1").split("\0").slice(0, -1);
  } catch {
    return undefined;
  }
}

/** `args` are the last of the process's. */
export function rawArguments(args: string[]): string[] {
  const raw = args.some((text) => text.includes("\ufffd")) ? rawStrings("cmdline") : undefined;
  return raw?.slice(-args.length) ?? args.map(encodeUtf8);
}

export const rawEnvironment = (): string[] =>
  rawStrings("environ") ?? Object.entries(process.env).map(([name, value]) => encodeUtf8(`${name}=${value}`));
