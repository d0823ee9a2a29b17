/** Checks of the addresses that users pass to a machine. Their errors give them in hex, however they came. */
import { PAGE_BYTES } from "../backend/memory-model.ts";
import { toBigInt, toInteger, wrongValue } from "../common/arguments.ts";
import { hex } from "../common/hex.ts";
import type { Guest } from "../guest/guest.ts";
import { offsetOfAddress } from "../memory/page.ts";

/** One past the guest's last address. */
export const topOf = ({ addressBits = 64 }: Guest): bigint => 1n << BigInt(addressBits);

export function toBounded(name: string, value: unknown, lowest: bigint, highest: bigint): bigint {
  if (Number.isInteger(value) && !Number.isSafeInteger(value)) {
    throw new TypeError(`${name} must be a bigint or a safe integer, not the number ${hex(BigInt(value as number))}`);
  }
  return toInteger(name, toBigInt(name, value), lowest, highest);
}

export function checkWholePages(name: string, value: bigint): void {
  if (offsetOfAddress(value) !== 0) throw wrongValue(name, `a multiple of ${PAGE_BYTES}`, value);
}

export function toAddress(name: string, value: unknown, top: bigint): bigint {
  return typeof value === "bigint" && value >= 0n && value < top ? value : toBounded(name, value, 0n, top - 1n);
}
