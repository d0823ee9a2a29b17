/** Finds where a number went in compiled code, by comparing two compilations that differ only in that number. */
import type { Area } from "../../backend/templates.ts";

/** A number that a template is compiled with, and how it is changed to find where it went. */
export interface Parameter {
  readonly value: bigint;
  readonly step: bigint;
}

/** A step with every byte set can only be seen whole in 64 bits. */
export const WIDE_STEP = 0x0101_0101_0101_0104n;
const isWide = ({ step }: Parameter): boolean => step >> 32n !== 0n;

/** Where a parameter went, times a factor. */
export interface Use {
  readonly area: Area;
  readonly offset: number;
  readonly bits: number;
  readonly factor: bigint;
}

function read(bytes: Uint8Array, offset: number, bits: number): bigint {
  let value = 0n;
  for (let byte = bits / 8 - 1; byte >= 0; byte--) value = (value << 8n) | BigInt(bytes[offset + byte] ?? 0);
  return value;
}

export function addTo(bytes: Uint8Array, offset: number, bits: number, amount: bigint): void {
  const sum = read(bytes, offset, bits) + amount;
  for (let byte = 0; byte < bits / 8; byte++) bytes[offset + byte] = Number(BigInt.asUintN(8, sum >> BigInt(8 * byte)));
}

/** Takes the parts, by `Area`, before and after a step. Gives undefined if some change is not a multiple of the step. */
export function findUses(
  before: readonly Uint8Array[],
  after: readonly Uint8Array[],
  parameter: Parameter,
): Use[] | undefined {
  const uses: Use[] = [];
  for (const [area, old] of before.entries()) {
    const changed = after[area];
    if (changed.length !== old.length) return undefined;
    for (let offset = 0; offset < old.length; offset++) {
      if (old[offset] === changed[offset]) continue;
      const use = (isWide(parameter) ? [64, 32] : [32]).flatMap((bits): Use[] => {
        const difference = BigInt.asIntN(bits, read(changed, offset, bits) - read(old, offset, bits));
        const step = BigInt.asIntN(bits, parameter.step);
        const factor = difference / step;
        return factor * step === difference && offset + bits / 8 <= old.length ? [{ area, offset, bits, factor }] : [];
      })[0];
      if (!use) return undefined;
      uses.push(use);
      offset += use.bits / 8 - 1;
    }
  }
  return uses;
}
