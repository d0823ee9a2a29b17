/** Tells the run loop how to enter generated code, and which of the guest's system calls it may make by itself. */
import { addressOfSymbol } from "../../../host/native.ts";
import type { FlatModel } from "../../memory-model.ts";
import type { HostThreadOptions } from "../../threads.ts";
import type { NativeBackend } from "../backend.ts";
import { Direct, Shared } from "../routines/layout.ts";

export function configureRunLoop(backend: NativeBackend, options: HostThreadOptions): void {
  const { shared } = backend.routines;
  const { base, size } = backend.memory as FlatModel;
  const { convention, directCalls } = options;
  shared.set64(Shared.enter, backend.addressOf(backend.stubs.enter));
  shared.set64(Shared.atPc, backend.stubs.atPc);
  shared.set64(Shared.readClock, addressOfSymbol("clock_gettime"));
  shared.set64(Shared.memoryBase, base);
  shared.set64(Shared.memorySize, size);
  shared.set64(Shared.trapExit, convention.exit);
  shared.set64(Shared.trapCause, convention.cause);
  shared.set64(Shared.trapSize, convention.size);
  shared.set64(Shared.numberRegister, convention.number);
  shared.set64(Shared.resultRegister, convention.result);
  shared.setAll(Shared.argumentRegisters, convention.arguments);
  shared.set32(Shared.addressMask, -1);
  shared.set32(Shared.addressMask + 4, -1 >>> convention.pointerTagBits);
  shared.setAll(Shared.quickCalls, options.quickCalls);

  for (const { guestNumber, hostNumber, pointers, descriptors, operations, writesFar } of directCalls) {
    if (guestNumber >= Direct.count) continue;
    const entry = Shared.directCalls + guestNumber * Direct.bytes;
    const masks = (pointers << Direct.pointersShift) | (descriptors << Direct.descriptorsShift);
    shared.set32(entry + Direct.operations, operations);
    shared.set32(entry + Direct.details, hostNumber | masks | (writesFar ? Direct.writesFar : 0));
  }
}
