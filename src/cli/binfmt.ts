/** `tcg binfmt`. */
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { ElfType, MAGIC, readElf, SegmentType } from "../formats/elf.ts";
import { linuxAbis } from "../guest/index.ts";
import type { LinuxAbi } from "../guest/linux-abi.ts";
import { fileArgument } from "./file-argument.ts";
import { CommandError, causeOf, print } from "./output.ts";

const HELP = `Usage: tcg binfmt FILE

Prints a line for each guest that has the kernel run its programs with FILE, which "tcg standalone" has written. It
changes nothing. To register them:

  tcg binfmt FILE | sudo tee /etc/binfmt.d/tcg.conf && sudo systemctl restart systemd-binfmt

With these lines, set-user-ID programs run FILE with their powers, so only root should be able to change it.
`;

/** Keep argv[0], open the program, give it its credentials, and hold FILE open so that it serves in any root. */
const FLAGS = "POCF";

/** Any of them may separate the fields, so long as the path does not hold it. */
const SEPARATORS = [":", "|", ",", "!", "@"];

/** The start of a 64-bit little-endian ELF file, up to its machine. Each byte is a value and a mask. */
const patternOf = (machine: number): (readonly [value: number, mask: number])[] => [
  ...[...MAGIC, 2, 1, 1].map((value) => [value, 0xff] as const),
  // The system's ABI and its version, and padding.
  ...new Array(9).fill([0, 0]),
  // This matches a position-independent program too.
  [ElfType.executable, 0xfe],
  ...[0, machine & 0xff, machine >> 8].map((value) => [value, 0xff] as const),
];

function lineFor({ machine, guest }: LinuxAbi, path: string, separator: string): string {
  const pattern = patternOf(guest.elfMachine as number);
  const escaped = (column: number): string =>
    pattern.map((byte) => `\\x${byte[column].toString(16).padStart(2, "0")}`).join("");
  return `${["", `tcg-${machine}`, "M", "", escaped(0), escaped(1), path, FLAGS].join(separator)}\n`;
}

function isStatic(path: string): boolean {
  const file = openSync(path, "r");
  const read = (offset: number, length: number): Uint8Array => {
    const bytes = new Uint8Array(length);
    readSync(file, bytes, 0, length, offset);
    return bytes;
  };
  try {
    const { segments } = readElf({ size: statSync(path).size, read }, undefined);
    return segments.every(({ type }) => type !== SegmentType.interpreter);
  } catch {
    return false;
  } finally {
    closeSync(file);
  }
}

/** A wrong file would only show when a container failed to start. */
function check(path: string): void {
  const remedy = `write it with "tcg standalone ${path}"`;
  let isFit: boolean;
  try {
    isFit = statSync(path).isFile() && isStatic(path);
  } catch (error) {
    throw new CommandError(`cannot read ${path}: ${causeOf(error)}; ${remedy}`);
  }
  if (!isFit) throw new CommandError(`${path} is not a static executable; name one that "tcg standalone" has written`);
}

export function binfmtCommand(args: string[]): number {
  const given = fileArgument("binfmt", args);
  if (given === undefined) {
    print(1, HELP);
    return 0;
  }
  check(given);
  const path = resolve(given);
  const separator = SEPARATORS.find((candidate) => !path.includes(candidate));
  if (!separator || path.includes("\n")) throw new CommandError("binfmt_misc cannot take that path; move the file");
  print(1, linuxAbis.map((abi) => lineFor(abi, path, separator)).join(""));
  return 0;
}
