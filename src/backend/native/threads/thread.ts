/** A guest thread's CPU and mailbox. */
import { Sys, syscall } from "../../../host/native.ts";
import { mapMemory, nativeBytes, unmapMemory } from "../../../host/native-memory.ts";
import { type Code, Exit } from "../../backend.ts";
import type { HostThread } from "../../threads.ts";
import type { NativeCpu } from "../cpu.ts";
import {
  CALL_ARGUMENTS,
  Call,
  Mailbox,
  MaskState,
  Place,
  SIGINFO_BYTES,
  SIGNAL_STACK_BYTES,
} from "../routines/layout.ts";
import { NativeStruct } from "../struct.ts";

const NO_SIGNALS: readonly Uint8Array[] = [];

export class NativeThread implements HostThread {
  readonly mailbox = new NativeStruct(mapMemory(Mailbox.size), Mailbox.stackTop);
  result: number = Exit.interrupted;
  hasSignalStack = false;
  private readonly mask = new BigUint64Array(
    this.mailbox.words.buffer,
    this.mailbox.words.byteOffset + Mailbox.mask,
    1,
  );

  constructor(
    readonly cpu: NativeCpu,
    index: number,
  ) {
    this.mailbox.set64(Mailbox.env, cpu.env);
    this.index = index;
  }

  /** What `depart` knows it by. */
  get index(): number {
    return this.mailbox.get32(Mailbox.index);
  }

  set index(value: number) {
    this.mailbox.set32(Mailbox.index, value);
  }

  get exactResult(): bigint {
    const { mailbox } = this;
    return (BigInt(mailbox.get32(Mailbox.result + 4)) << 32n) | BigInt(mailbox.get32(Mailbox.result) >>> 0);
  }

  /** Only the thread itself can call this. */
  installSignalStack(): void {
    const { mailbox } = this;
    mailbox.setAll(Mailbox.scratch, [mailbox.address + Mailbox.signalStack, 0, SIGNAL_STACK_BYTES]);
    syscall(Sys.sigaltstack, mailbox.address + Mailbox.scratch);
    this.hasSignalStack = true;
  }

  prepareEntry(code: Code): void {
    const { mailbox } = this;
    mailbox.set64(Mailbox.operand, code);
    mailbox.set32(Mailbox.isCall, 0);
    mailbox.set32(Mailbox.place, Place.inside);
  }

  prepareCall(number: number, words: readonly (number | bigint)[]): void {
    const { mailbox } = this;
    mailbox.set64(Mailbox.operand + Call.number, number);
    for (let index = 0; index < CALL_ARGUMENTS; index++) {
      mailbox.set64(Mailbox.operand + Call.arguments + 8 * index, words[index] ?? 0);
    }
  }

  shareMask(mask: bigint | undefined): void {
    if (mask !== undefined) this.mask[0] = mask;
    this.mailbox.set32(Mailbox.maskState, mask === undefined ? MaskState.withheld : MaskState.shared);
  }

  takeMask(): bigint | undefined {
    const hasChanged = this.mailbox.get32(Mailbox.maskState) === MaskState.changed;
    this.mailbox.set32(Mailbox.maskState, MaskState.withheld);
    return hasChanged ? this.mask[0] : undefined;
  }

  takeSignals(): readonly Uint8Array[] {
    const { address, words } = this.mailbox;
    if (words[Mailbox.caught >> 2] === 0) return NO_SIGNALS;
    const caught = Atomics.exchange(words, Mailbox.caught >> 2, 0);
    return [0, 1, 2]
      .filter((index) => caught & (1 << index))
      .map((index) => nativeBytes(address + Mailbox.infos + index * SIGINFO_BYTES, SIGINFO_BYTES));
  }

  free(): void {
    unmapMemory(this.mailbox.address, Mailbox.size);
  }
}
