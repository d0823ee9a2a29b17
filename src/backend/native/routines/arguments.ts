/** How routines find the arguments of the guest's system call. */
import { Cond } from "../../../ir/types.ts";
import type { RoutineBuilder, Word } from "./builder.ts";
import { Shared } from "./layout.ts";

export const setting = (r: RoutineBuilder, field: Shared): Word => r.load(r.shared(field));

/** The address of the guest's register whose offset is in a field. */
export const register = (r: RoutineBuilder, env: Word, field: Shared): Word => r.add(env, setting(r, field));

export const argument = (r: RoutineBuilder, env: Word, index: number): Word =>
  r.load(register(r, env, Shared.argumentRegisters + 8 * index));

/** Null stays null. An address past the guest's memory becomes that memory's end, where the kernel finds nothing. */
export function translatePointer(r: RoutineBuilder, address: Word): void {
  r.when(address, Cond.ne, 0n, () => {
    const size = setting(r, Shared.memorySize);
    r.set(address, r.and(address, setting(r, Shared.addressMask)));
    r.when(address, Cond.gtu, size, () => r.set(address, size));
    r.set(address, r.add(address, setting(r, Shared.memoryBase)));
  });
}
