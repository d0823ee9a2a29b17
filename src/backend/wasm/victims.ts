/** The stub that looks among the entries pushed out of a TLB, which spares most misses a call to JavaScript. */
import { HASH_MULTIPLIER } from "../block-table.ts";
import { GUEST_PAGE_BITS, TlbEntry, VICTIM_BITS, victimOffset } from "../memory-model.ts";
import { Local } from "./convention.ts";
import { W } from "./opcodes.ts";
import type { Writer } from "./writer.ts";

const PAGE_MASK = (1 << GUEST_PAGE_BITS) - 1;
const LAST_BYTE_MASK = 15;
const IS_WRITE = 16;

/** Pushes what the stub needs to know of an access besides its address. */
export const victimQuery = (out: Writer, isWrite: boolean, memidx: number, lastByte: number): Writer =>
  out.i64(lastByte | (isWrite ? IS_WRITE : 0), victimOffset(memidx, 0));

/** Writes the stub's body, which takes two i32 locals. */
export function findVictim(out: Writer, victims: number): void {
  const [address, query, entry, inPage] = [Local.frame, Local.link, Local.firstFree, Local.firstFree + 1];
  const field = (load: W, forRead: number, forWrite: number): Writer => {
    out.get(entry).i32(forWrite).i32(forRead);
    out.get(query).wrap().by(W.i32_and, IS_WRITE).op(W.select);
    return out.op(W.i32_add).memory(load, victims);
  };

  out.get(address).by(W.i64_shr_u, GUEST_PAGE_BITS).wrap().by(W.i32_mul, HASH_MULTIPLIER);
  out.by(W.i32_shr_u, 32 - VICTIM_BITS).by(W.i32_mul, TlbEntry.size);
  out.get(query).by(W.i64_shr_u, 32).wrap().op(W.i32_add).tee(entry);

  // The host address, or 0...
  out.memory(W.i32_load, victims + TlbEntry.addend);
  out.get(address).wrap().op(W.i32_add).i32(0);
  // ...unless it is this page's entry, and the access is clear of both margins.
  field(W.i64_load, TlbEntry.readTag, TlbEntry.writeTag).get(address).by(W.i64_or, PAGE_MASK).op(W.i64_eq);
  out.get(address).wrap().by(W.i32_and, PAGE_MASK).tee(inPage);
  field(W.i32_load16_u, TlbEntry.readMargins, TlbEntry.writeMargins).op(W.i32_ge_u).op(W.i32_and);
  out.get(query).wrap().by(W.i32_and, LAST_BYTE_MASK).get(inPage).op(W.i32_add);
  field(W.i32_load16_u, TlbEntry.readMargins + 2, TlbEntry.writeMargins + 2).op(W.i32_add);
  out.by(W.i32_le_u, PAGE_MASK).op(W.i32_and).op(W.select);
}
