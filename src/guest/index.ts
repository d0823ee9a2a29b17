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

export const guests = { riscv64, aarch64 } as const satisfies Record<string, Guest>;

/** The guests whose Linux programs can be run. A program's ELF header chooses among them. @internal */
export const linuxAbis: readonly LinuxAbi[] = [riscv64Linux, aarch64Linux];

/** What the build makes templates from, by guest. @internal */
export const guestForms: Readonly<Record<string, () => GuestForms>> = { riscv64: riscv64Forms, aarch64: aarch64Forms };

export type GuestName = keyof typeof guests;
