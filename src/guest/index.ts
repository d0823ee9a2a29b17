/** The guests that can be asked for by name. */

import { aarch64Forms } from "./aarch64/forms.ts";
import { aarch64 } from "./aarch64/index.ts";
import { aarch64Linux } from "./aarch64/linux.ts";
import type { GuestForms } from "./forms.ts";
import type { Guest } from "./guest.ts";
import type { LinuxAbi } from "./linux-abi.ts";
import { riscv64Forms } from "./riscv/forms.ts";
import { riscv64 } from "./riscv/index.ts";
import { riscv64Linux } from "./riscv/linux.ts";
import { privilegedGuest } from "./riscv/privileged/index.ts";
import { riscv32 } from "./riscv/rv32.ts";

export const guests = { riscv32, riscv64, aarch64 } as const satisfies Record<string, Guest>;

/** Those that have a form with privileged modes, which is made when it is first asked for. @internal */
export const privilegedGuests: { readonly [Name in GuestName]?: () => Guest } = {
  riscv32: () => privilegedGuest(32),
  riscv64: () => privilegedGuest(64),
};

/** The guests whose Linux programs can be run. A program's ELF header chooses among them. @internal */
export const linuxAbis: readonly LinuxAbi[] = [riscv64Linux, aarch64Linux];

/** What the build makes templates from, by guest. @internal */
export const guestForms: Readonly<Record<string, () => GuestForms>> = { riscv64: riscv64Forms, aarch64: aarch64Forms };

export type GuestName = keyof typeof guests;
