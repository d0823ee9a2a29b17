/** Names for guest addresses, read on demand from the files that are mapped there. */

import { hex } from "../../common/hex.ts";
import { ElfError, readSymbols } from "../../formats/elf.ts";
import { decodeUtf8 } from "../abi/bytes.ts";

import type { Process } from "../process/process.ts";
import { Image, LoadError } from "./image.ts";

/** A symbol, placed by its offset in the file. */
interface Placed {
  readonly name: string;
  readonly offset: number;
  readonly size: number;
}

/** In rising order. Of names for one place, the best comes last. */
function symbolsOf(process: Process, path: string): Placed[] {
  let image: Image | undefined;
  try {
    image = new Image(process, path);
    const placed: Placed[] = [];
    for (const { name, address, size } of readSymbols(image)) {
      const load = image.loads.find(
        (load) => address >= load.address && Number(address - load.address) < load.fileSize,
      );
      if (load && !name.startsWith(".L"))
        placed.push({ name, size, offset: load.offset + Number(address - load.address) });
    }
    return placed.sort((a, b) => a.offset - b.offset || a.size - b.size || b.name.length - a.name.length);
  } catch (error) {
    if (error instanceof LoadError || error instanceof ElfError) return [];
    throw error;
  } finally {
    image?.close();
  }
}

export class Symbols {
  private readonly files = new Map<string, Placed[]>();

  constructor(private readonly process: Process) {}

  /** The file at an address, with the symbol that covers it if there is one. `offset` is from the start of either. */
  find(address: number): { file: string; symbol?: string; offset: number } | undefined {
    const mapping = this.process.memory.mappings.find(address);
    const path = mapping?.file?.path;
    if (!mapping || !path) return undefined;
    const symbols = this.files.get(path) ?? symbolsOf(this.process, path);
    this.files.set(path, symbols);

    const offset = address - mapping.start + mapping.offset;
    let [low, high] = [0, symbols.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (symbols[middle].offset <= offset) low = middle + 1;
      else high = middle;
    }
    const nearest: Placed | undefined = symbols[low - 1];
    const file = decodeUtf8(path.slice(path.lastIndexOf("/") + 1));
    // A label in assembly code has no size.
    if (!nearest || (nearest.size > 0 && offset >= nearest.offset + nearest.size)) return { file, offset };
    return { file, symbol: nearest.name, offset: offset - nearest.offset };
  }

  /** Such as "main+0x1c in hello", or "libc.so.6+0x7a2f0" where no symbol is known. */
  describe(address: number): string | undefined {
    const found = this.find(address);
    if (!found?.symbol) return found && `${found.file}+${hex(found.offset)}`;
    return `${found.symbol}+${hex(found.offset)} in ${found.file}`;
  }
}
