/**
 * Room for a guest's address space of tens of terabytes. V8 scatters its heap over the host's, so the room has to be
 * taken before Node starts. A new emulator therefore preloads a library that is nothing but a gap between two pages.
 */
import { Struct } from "../../abi/bytes.ts";
import { PAGE } from "../../memory/pages.ts";
import { hostAbi, nativeCall, textOf } from "./calls.ts";

const NAME = "tcg-room";
const [HEADER_BYTES, SEGMENT_BYTES, DYNAMIC_AT, SYMBOLS_AT, FILE_BYTES] = [64, 56, 256, 384, 512];
const [SHARED_OBJECT, LOAD, DYNAMIC, STACK, READ, WRITE] = [3, 1, 2, 0x6474_e551, 4, 2];
const [DT_STRTAB, DT_SYMTAB] = [5, 6];

/** Gives a descriptor of such a library, which an exec keeps, or a negated errno. */
export function makeRoomLibrary(size: number): number {
  // The loader first maps the whole span as it does the first page, and the host would not promise that much to write to.
  const segments = [
    [LOAD, READ, 0, FILE_BYTES],
    [LOAD, READ | WRITE, PAGE + size, FILE_BYTES],
    [DYNAMIC, READ | WRITE, PAGE + size + DYNAMIC_AT, 48],
    [STACK, READ | WRITE, 0, 0],
  ];
  const file = new Struct(FILE_BYTES);
  file.bytes.set([0x7f, 0x45, 0x4c, 0x46, 2, 1, 1]);
  file
    .set32(16, SHARED_OBJECT | (hostAbi.elfMachine << 16))
    .set32(20, 1)
    .set64(32, HEADER_BYTES);
  file.set32(52, HEADER_BYTES | (SEGMENT_BYTES << 16)).set32(56, segments.length);
  segments.forEach(([type, access, address, length], index) => {
    const at = HEADER_BYTES + index * SEGMENT_BYTES;
    file.set32(at, type).set32(at + 4, access);
    for (const [field, value] of [address % PAGE, address, address, length, length, PAGE].entries())
      file.set64(at + 8 + 8 * field, value);
  });
  for (const [field, value] of [DT_STRTAB, SYMBOLS_AT, DT_SYMTAB, SYMBOLS_AT].entries())
    file.set64(DYNAMIC_AT + 8 * field, value);

  const descriptor = nativeCall("memfd_create", NAME, 0);
  if (descriptor >= 0) nativeCall("write", descriptor, file.bytes, FILE_BYTES);
  return descriptor;
}

/** Where the gap of the preloaded library starts, if it was loaded. */
export function findRoom(): number | undefined {
  const first = new RegExp(`^([\\da-f]+)-.* /memfd:${NAME}`, "m").exec(textOf("/proc/self/maps"));
  return first ? Number.parseInt(first[1], 16) + PAGE : undefined;
}
