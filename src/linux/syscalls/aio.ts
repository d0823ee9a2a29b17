/**
 * The kernel's asynchronous I/O. The host's ring of events holds host addresses, so the guest never sees it. Its context
 * is a page of zeros instead, in which libaio finds no ring that it knows, and so asks the kernel.
 */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { fail, orFail, SyscallFailure } from "../abi/errno.ts";
import { SIGSET_SIZE } from "../abi/signals.ts";
import { type HostArgument, hostCall, type Steps } from "../hosts/host.ts";
import { Access, PAGE } from "../memory/pages.ts";
import type { AioContext, Thread } from "../process/process.ts";
import { waitMasked } from "./signals.ts";
import { ArgumentKind, address, handled, int, long, type SyscallTable, TIME_SIZE } from "./syscall.ts";
import { UserBuffers } from "./user-buffers.ts";

/** Offsets in `struct iocb`. */
enum Request {
  data = 0,
  key = 8,
  operation = 16,
  buffer = 24,
  count = 32,
  size = 64,
}

/** Offsets in `struct io_event`. */
enum Event {
  data = 0,
  request = 8,
  size = 32,
}

/** By operation: PREAD, PWRITE, PREADV and PWRITEV. The others have no buffer. */
const BUFFERS: Readonly<Record<number, readonly [kind: ArgumentKind, isVector: boolean]>> = {
  0: [ArgumentKind.output, false],
  1: [ArgumentKind.input, false],
  7: [ArgumentKind.output, true],
  8: [ArgumentKind.input, true],
};

const contextAt = ({ process }: Thread, at: number): AioContext => process.aioContexts.get(at) ?? fail(Errno.EINVAL);

function setup({ memory, process }: Thread, capacity: number, idAt: number): number {
  const id = memory.struct(idAt, 8);
  const start = memory.hasRoom() ? memory.place(PAGE, false) : fail(Errno.ENOMEM);
  memory.write(idAt, id.bytes);
  orFail(process.call("io_setup", capacity >>> 0, id.bytes));
  memory.mapAnonymous(start, PAGE, Access.write, undefined, "/[aio] (deleted)");
  process.aioContexts.set(start, { id: id.u64(0), requests: new Map(), tickets: 0 });
  memory.write64(idAt, start);
  return 0;
}

function* destroy(thread: Thread, at: number): Steps {
  const { id } = contextAt(thread, at);
  thread.process.aioContexts.delete(at);
  thread.memory.unmap(at, PAGE);
  return yield hostCall("io_destroy", id);
}

/**
 * A request with a buffer goes as a copy, whose data is a ticket by which its event is traced back. Any other goes as
 * it is, since `io_cancel` knows a request by its address.
 */
function hostRequest(context: AioContext, buffers: UserBuffers, pointer: Struct): HostArgument {
  const { memory } = buffers;
  const at = memory.pointerIn(pointer, 0);
  const request = memory.struct(at, Request.size);
  const shape = BUFFERS[request.u16(Request.operation)];
  if (!shape) return buffers.buffer(ArgumentKind.output, at, Request.size);
  const [start, count] = [memory.pointerIn(request, Request.buffer), request.i64(Request.count)];
  const buffer = shape[1] ? buffers.vector(shape[0], start, count) : buffers.buffer(shape[0], start, count);
  memory.write32(at + Request.key, 0);
  context.requests.set(++context.tickets, Uint8Array.of(...request.bytes.subarray(0, 8), ...pointer.bytes));
  return { bytes: request.set64(Request.data, context.tickets).bytes, links: [[Request.buffer, buffer]] };
}

/** Linux too takes no more requests at once than a context can hold. */
const MAX_BATCH = 1 << 16;

function* submit(thread: Thread, at: number, count: number, listAt: number): Steps {
  const { memory } = thread;
  if (count < 0) return -Errno.EINVAL;
  const context = contextAt(thread, at);
  const buffers = new UserBuffers(memory);
  const links: [number, HostArgument][] = [];
  const ticketsBefore: number[] = [];
  try {
    for (let index = 0; index < Math.min(count, MAX_BATCH); index++) {
      ticketsBefore.push(context.tickets);
      links.push([8 * index, hostRequest(context, buffers, memory.struct(listAt + 8 * index, 8))]);
    }
  } catch (error) {
    if (links.length === 0 || !(error instanceof SyscallFailure)) throw error;
  }
  const lastTicket = context.tickets;
  const result = yield hostCall("io_submit", context.id, links.length, {
    bytes: new Uint8Array(8 * links.length),
    links,
  });
  const lastTaken = ticketsBefore[Math.max(result, 0)] ?? lastTicket;
  for (let ticket = lastTicket; ticket > lastTaken; ticket--) context.requests.delete(ticket);
  return result;
}

function cancel(thread: Thread, at: number, requestAt: number): number {
  const { memory, process } = thread;
  const request = new UserBuffers(memory).buffer(ArgumentKind.input, requestAt, Request.size);
  memory.read(requestAt + Request.key, 4);
  return process.call("io_cancel", contextAt(thread, at).id, request, 0);
}

function* getEvents(thread: Thread, at: number, least: number, most: number, ...pointers: number[]): Steps {
  const { memory } = thread;
  const [eventsAt, timeoutAt, maskPairAt] = pointers;
  const timeout = timeoutAt && memory.read(timeoutAt, TIME_SIZE);
  const maskPair = maskPairAt ? memory.struct(maskPairAt, 16) : new Struct(16);
  const [maskAt, maskSize] = [memory.pointerIn(maskPair, 0), maskPair.i64(8)];
  const { id, requests } = contextAt(thread, at);
  const events = new UserBuffers(memory).buffer(ArgumentKind.output, eventsAt, most * Event.size);
  const count = yield* waitMasked(thread, maskAt, maskSize, (mask) => {
    const pair = mask && { bytes: maskPair.set64(8, SIGSET_SIZE).bytes, links: [[0, mask]] as const };
    return hostCall("io_pgetevents", id, least, most, events, timeout, pair);
  });
  for (let eventAt = eventsAt; eventAt < eventsAt + count * Event.size; eventAt += Event.size) {
    const event = memory.struct(eventAt, Event.size);
    const [ticket, requestAt] = [event.u64(Event.data), event.u64(Event.request) - (memory.pages.base ?? 0)];
    if (requestAt >= 0 && requestAt < memory.limit) memory.write64(eventAt + Event.request, requestAt);
    else {
      memory.write(eventAt, requests.get(ticket) as Uint8Array);
      requests.delete(ticket);
    }
  }
  return count;
}

const GET_EVENTS = [address, long, long, address, address];

export const aioSyscalls: SyscallTable = {
  io_setup: handled([int, address], setup),
  io_destroy: handled([address], destroy),
  io_submit: handled([address, long, address], submit),
  io_cancel: handled([address, address, address], cancel),
  io_getevents: handled(GET_EVENTS, getEvents),
  io_pgetevents: handled([...GET_EVENTS, address], getEvents),
};
