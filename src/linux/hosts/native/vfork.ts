/**
 * `vfork` on top of `fork`. The parent waits until the child execs or ends, and then takes over what the child wrote to
 * memory, as if they had shared it: that is how `posix_spawn` learns that a program is missing.
 */

import { Errno } from "../../../common/errno.ts";
import { mapShared, nativeBytes, unmapMemory } from "../../../host/native-memory.ts";
import { Struct } from "../../abi/bytes.ts";
import { Futex, HAS_WAITERS, OWNER_DIED, ROBUST_HEAD_SIZE } from "../../abi/futex.ts";
import { openToRead, readAt } from "../../fs/host-files.ts";
import type { ProcessMapping } from "../../memory/mappings.ts";
import { Access, PAGE } from "../../memory/pages.ts";
import type { Thread } from "../../process/process.ts";
import type { HeldParent, Vfork } from "../../process/scheduler.ts";
import type { Steps } from "../host.ts";
import { hostCall } from "../host.ts";

/** Memory that both processes see. */
enum Shared {
  /** A robust futex that the child holds. The kernel releases it when the child ends, or runs a host program. */
  futex = 0,
  /** Where the changes end. */
  changesEnd = 4,
  /** A `robust_list_head`, and the list's one entry. */
  head = 8,
  entry = 32,
  /** Each change is an address, a length, and that many bytes. */
  changes = 40,
  size = 16 << 20,
}

const CHANGE_HEADER = 12;
const POLL_NANOSECONDS = 100e6;
const P_PID = 1;
/** WNOHANG, WEXITED, WNOWAIT and __WALL. */
const PEEK_AT_EXIT = 0x4100_0005;

/** How much of the caller's stack is compared, when the written pages cannot be used. */
const STACK_WINDOW = 16 << 10;
/** Past this much writable memory, finding the written pages would take too long. */
const MAX_SCANNED = 2 ** 33;
/** In the top byte of an entry of /proc/self/pagemap: present, not a file's page, and no other process's. */
const [PAGE_FACTS, OWN_PAGE] = [0xa1, 0x81];

type Range = readonly [start: number, length: number];

export class NativeVfork implements Vfork, HeldParent {
  private readonly address = mapShared(Shared.size);
  private readonly words: Int32Array;
  /** As they were at the fork. */
  private readonly mappings: readonly ProcessMapping[];
  private readonly wasAlone: boolean;
  private readonly stackStart: number;
  /** The child reads it. Before the fork other threads may still write there, which would pass for the child's doing. */
  private stack: Uint8Array = new Uint8Array(0);

  constructor(
    private readonly thread: Thread,
    private readonly sharesMemory: boolean,
  ) {
    const { process, memory, cpu } = thread;
    const { buffer, byteOffset } = this.bytes(0, Shared.changes);
    this.words = new Int32Array(buffer, byteOffset, 2);
    this.mappings = [...memory.mappings.list];
    this.wasAlone = process.threads.size === 1;
    this.stackStart = cpu.getNumber(process.abi.stackPointer);
  }

  *awaitChild(id: number): Steps<void> {
    const { words, address, thread } = this;
    const timeout = new Struct(16).set64(8, POLL_NANOSECONDS).bytes;
    while (id > 0 && !thread.process.pendingExec) {
      const value = Atomics.load(words, Shared.futex >> 2);
      if (value & OWNER_DIED) {
        this.applyChanges();
        break;
      }
      const result = yield hostCall("futex", address + Shared.futex, Futex.wait, value, timeout);
      // The futex is read last, since a child may have taken it, let it go and ended since the wait.
      if (
        result === -Errno.ETIMEDOUT &&
        value === 0 &&
        this.hasDied(id) &&
        Atomics.load(words, Shared.futex >> 2) === 0
      )
        break;
    }
    unmapMemory(address, Shared.size);
  }

  holdParent(): HeldParent {
    const { address, thread, stackStart } = this;
    this.stack = thread.memory.read(stackStart, thread.memory.extent(stackStart, STACK_WINDOW, Access.write));
    new Struct(this.bytes(0, Shared.changes))
      .set64(Shared.head, address + Shared.entry)
      .set64(Shared.head + 8, Shared.futex - Shared.entry)
      .set64(Shared.entry, address + Shared.head);
    thread.process.call("set_robust_list", address + Shared.head, ROBUST_HEAD_SIZE);
    Atomics.store(this.words, Shared.futex >> 2, thread.id | HAS_WAITERS);
    return this;
  }

  publish(): void {
    if (!this.sharesMemory) return;
    let end: number = Shared.changes;
    this.words[Shared.changesEnd >> 2] = 0;
    for (const [start, length] of this.writtenPages() ?? this.stackChanges()) {
      new Struct(this.bytes(end, CHANGE_HEADER)).set64(0, start).set32(8, length);
      this.bytes(end + CHANGE_HEADER, length).set(this.thread.memory.read(start, length));
      end += CHANGE_HEADER + length;
    }
    this.words[Shared.changesEnd >> 2] = end;
  }

  release(): void {
    const { process } = this.thread;
    this.publish();
    Atomics.store(this.words, Shared.futex >> 2, OWNER_DIED);
    process.call("futex", this.address + Shared.futex, Futex.wake, 1);
    process.call("set_robust_list", 0, ROBUST_HEAD_SIZE);
    unmapMemory(this.address, Shared.size);
  }

  private bytes(offset: number, length: number): Uint8Array {
    return nativeBytes(this.address + offset, length);
  }

  /** For a child that was killed before it took the futex. */
  private hasDied(id: number): boolean {
    const info = new Struct(128);
    return this.thread.process.call("waitid", P_PID, id, info.bytes, PEEK_AT_EXIT, 0) < 0 || info.i32(0) !== 0;
  }

  private applyChanges(): void {
    const { memory } = this.thread;
    for (let at: number = Shared.changes; at < this.words[Shared.changesEnd >> 2]; ) {
      const header = new Struct(this.bytes(at, CHANGE_HEADER));
      const [start, length] = [header.u64(0), header.u32(8)];
      if (memory.extent(start, length, Access.write) === length)
        memory.write(start, this.bytes(at + CHANGE_HEADER, length));
      at += CHANGE_HEADER + length;
    }
  }

  /**
   * A write gives the child a page of its own. That says nothing if the parent has other threads, whose writes do the
   * same; and if the child has changed its mappings, its pages may point at memory that the parent lacks.
   */
  private writtenPages(): Range[] | undefined {
    const { memory, process } = this.thread;
    const { list } = memory.mappings;
    const writable = list.filter(({ access, shared }) => access & Access.write && !shared);
    const isSame = list.length === this.mappings.length && list.every((one, index) => one === this.mappings[index]);
    const size = writable.reduce((sum, { start, end }) => sum + end - start, 0);
    if (!this.wasAlone || !isSame || size > MAX_SCANNED) return undefined;
    const pagemap = openToRead(process.host, "/proc/self/pagemap");
    if (pagemap < 0) return undefined;

    const pages: Range[] = [];
    for (const { start, end } of writable) {
      const first = ((memory.pages.base as number) + start) / PAGE;
      const entries = readAt(process.host, pagemap, 8 * first, (8 * (end - start)) / PAGE);
      for (let at = 7; at < entries.length; at += 8) {
        if ((entries[at] & PAGE_FACTS) === OWN_PAGE) pages.push([start + (at >> 3) * PAGE, PAGE]);
      }
    }
    process.call("close", pagemap);
    return Shared.changes + pages.length * (CHANGE_HEADER + PAGE) <= Shared.size ? pages : undefined;
  }

  private stackChanges(): Range[] {
    const { stack, stackStart, thread } = this;
    const now = thread.memory.read(stackStart, thread.memory.extent(stackStart, stack.length, Access.read));
    const changes: Range[] = [];
    for (let at = 0; at < now.length; at++) if (now[at] !== stack[at]) changes.push([stackStart + at, 1]);
    return changes;
  }
}
