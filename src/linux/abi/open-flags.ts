/** Four flags of `open` have other values on some architectures, guest or host. */
import type { OpenFlags } from "../../guest/linux-abi.ts";
import { Open } from "./files.ts";

const NAMES = ["direct", "largeFile", "directory", "noFollow"] as const;

/** Either side is generic if it is undefined. */
export function convertOpenFlags(flags: number, from: OpenFlags = Open, to: OpenFlags = Open): number {
  if (from === to) return flags;
  let [kept, moved] = [flags, 0];
  for (const name of NAMES) {
    kept &= ~from[name];
    if (flags & from[name]) moved |= to[name];
  }
  return kept | moved;
}
