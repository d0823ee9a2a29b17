/** The guests that can be asked for by name. */
import type { Guest } from "./guest.ts";
import { riscv64 } from "./riscv/index.ts";

export const guests = { riscv64 } as const satisfies Record<string, Guest>;

export type GuestName = keyof typeof guests;
