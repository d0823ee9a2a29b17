/** Sockets. Addresses and options are the same on the host, but messages hold pointers. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { fail, orFail, SyscallFailure } from "../abi/errno.ts";
import { MessageFlag } from "../abi/sockets.ts";
import { type HostArgument, hostCall, type Linked, type Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { returnPair } from "./descriptors.ts";
import { forward } from "./forward.ts";
import { FILTER_PROGRAM } from "./ioctl-requests.ts";
import {
  ArgumentKind,
  address,
  countIn,
  fd,
  filled,
  flags,
  forwarded,
  handled,
  input,
  int,
  linked,
  long,
  output,
  type Parameter,
  type SyscallTable,
} from "./syscall.ts";
import { UserBuffers } from "./user-buffers.ts";

/** Offsets in `struct msghdr`. In a batch, each is followed by the count of its bytes that were transferred. */
enum Message {
  name = 0,
  nameSize = 8,
  vector = 16,
  vectorCount = 24,
  control = 32,
  controlSize = 40,
  flags = 48,
  size = 56,
  batchedSize = 64,
}

const SOL_SOCKET = 1;
const [SO_ATTACH_FILTER, SO_ATTACH_REUSEPORT_CBPF] = [26, 51];
const MAX_CONTROL_SIZE = 1 << 17;
const MAX_BATCH = 1024;

/** A buffer whose size is in the `socklen_t` that another argument points at. */
const sizedBy = (index: number): Parameter =>
  output((thread) => (thread.pointer(index) ? thread.memory.struct(thread.pointer(index), 4).i32(0) : 0));

function hostMessage(header: Struct, buffers: UserBuffers, isSending: boolean, control: HostArgument): Linked {
  const { memory } = buffers;
  const count = header.u64(Message.vectorCount);
  if (count > MAX_BATCH) fail(Errno.EMSGSIZE);
  const name = buffers.buffer(
    isSending ? ArgumentKind.input : ArgumentKind.output,
    memory.pointerIn(header, Message.name),
    header.i32(Message.nameSize),
  );
  const vector = buffers.vector(
    isSending ? ArgumentKind.input : ArgumentKind.filled,
    memory.pointerIn(header, Message.vector),
    count,
  );
  return {
    bytes: header.bytes,
    links: [
      [Message.name, name],
      [Message.vector, vector],
      [Message.control, control],
    ],
  };
}

function* sendMessage({ memory }: Thread, socket: number, at: number, how: number): Steps {
  const header = memory.struct(at, Message.size);
  const controlSize = header.u64(Message.controlSize);
  if (controlSize > MAX_CONTROL_SIZE) return -Errno.ENOBUFS;
  const control = memory.read(memory.pointerIn(header, Message.control), controlSize);
  return yield hostCall("sendmsg", socket, hostMessage(header, new UserBuffers(memory), true, control), how);
}

function* receiveMessage({ memory }: Thread, socket: number, at: number, how: number): Steps {
  const header = memory.struct(at, Message.size);
  const controlAt = memory.pointerIn(header, Message.control);
  const control = new Uint8Array(controlAt && Math.min(header.u64(Message.controlSize), MAX_CONTROL_SIZE));
  header.set64(Message.controlSize, control.length);
  const buffers = new UserBuffers(memory);
  const message = hostMessage(header, buffers, false, controlAt && control);
  const result = orFail(buffers.copyOut(yield hostCall("recvmsg", socket, message, how)));
  memory.write(controlAt, control.subarray(0, header.u64(Message.controlSize)));
  memory.write32(at + Message.nameSize, header.i32(Message.nameSize));
  memory.write(at + Message.controlSize, header.bytes.subarray(Message.controlSize, Message.flags + 4));
  return result;
}

/** Transfers messages one by one. As in Linux, an error is reported only if it comes first. */
function* batch(
  { memory, process }: Thread,
  socket: number,
  at: number,
  count: number,
  transfer: (at: number, index: number) => Steps,
  isLate = () => false,
): Steps {
  // Even so it must be a socket.
  if (count === 0) return process.call("getsockname", socket, new Uint8Array(0), new Uint8Array(4));
  let done = 0;
  try {
    while (done < Math.min(count >>> 0, MAX_BATCH) && !(done > 0 && isLate())) {
      const messageAt = at + done * Message.batchedSize;
      memory.write32(messageAt + Message.size, orFail(yield* transfer(messageAt, done)));
      done++;
    }
  } catch (error) {
    if (done === 0 || !(error instanceof SyscallFailure)) throw error;
  }
  return done;
}

function* receiveMessages(
  thread: Thread,
  socket: number,
  at: number,
  count: number,
  how: number,
  timeoutAt: number,
): Steps {
  const timeout = timeoutAt ? thread.memory.struct(timeoutAt, 16) : undefined;
  if (timeout && (timeout.i64(0) < 0 || timeout.u64(8) >= 1e9)) return -Errno.EINVAL;
  const start = performance.now();
  const elapsed = (): number => Math.round((performance.now() - start) * 1e6);
  const allowed = timeout ? timeout.i64(0) * 1e9 + timeout.i64(8) : Infinity;
  const later = how & MessageFlag.waitForOne ? MessageFlag.dontWait : 0;
  const receive = (messageAt: number, index: number): Steps =>
    receiveMessage(thread, socket, messageAt, (how & ~MessageFlag.waitForOne) | (index > 0 ? later : 0));
  const done = yield* batch(thread, socket, at, count, receive, () => elapsed() >= allowed);
  if (timeout && done > 0) {
    const left = Math.max(0, allowed - elapsed());
    thread.memory.write(timeoutAt, timeout.set64(0, Math.floor(left / 1e9)).set64(8, left % 1e9).bytes);
  }
  return done;
}

function socketpair(thread: Thread, domain: number, type: number, protocol: number, at: number): number {
  const pair = new Struct(8);
  orFail(thread.process.call("socketpair", domain, type, protocol, pair.bytes));
  return returnPair(thread, pair, at);
}

const SET_OPTION = [fd, int, int, input(countIn(4)), int];

const [SOL_IP, SOL_IPV6, SOL_PACKET] = [0, 41, 263];
const [PACKET_FANOUT_DATA, IPT_SO_SET_REPLACE] = [22, 64];

/** A few options hold a pointer: a filter to its code, and a table of iptables to room for the old one's counters. */
function optionValue(level: number, name: number, size: number): Parameter {
  const isFilter =
    level === SOL_SOCKET
      ? name === SO_ATTACH_FILTER || name === SO_ATTACH_REUSEPORT_CBPF
      : level === SOL_PACKET && name === PACKET_FANOUT_DATA;
  if (isFilter && size === 16) return FILTER_PROGRAM;
  const isTable = (level === SOL_IP || level === SOL_IPV6) && name === IPT_SO_SET_REPLACE && size >= 96;
  return isTable ? linked(size, (table) => [[88, output(16 * table.u32(84))]]) : SET_OPTION[3];
}

const setOption = (thread: Thread, _socket: number, level: number, name: number, _at: number, size: number): Steps =>
  forward(thread, "setsockopt", [fd, int, int, optionValue(level, name, size), int]);

export const socketSyscalls: SyscallTable = {
  socket: forwarded(int, flags, int),
  socketpair: handled([int, flags, int, address], socketpair),
  bind: forwarded(fd, input(countIn(2)), int),
  connect: forwarded(fd, input(countIn(2)), int),
  listen: forwarded(fd, int),
  accept: forwarded(fd, sizedBy(2), output(4)),
  accept4: forwarded(fd, sizedBy(2), output(4), flags),
  getsockname: forwarded(fd, sizedBy(2), output(4)),
  getpeername: forwarded(fd, sizedBy(2), output(4)),
  shutdown: forwarded(fd, int),
  setsockopt: handled(SET_OPTION, setOption),
  getsockopt: forwarded(fd, int, int, sizedBy(4), output(4)),
  sendto: forwarded(fd, input(countIn(2)), long, flags, input(countIn(5)), int),
  recvfrom: forwarded(fd, filled(countIn(2)), long, flags, sizedBy(5), output(4)),
  sendmsg: handled([fd, address, flags], sendMessage),
  recvmsg: handled([fd, address, flags], receiveMessage),
  sendmmsg: handled([fd, address, int, flags], (thread, socket, at, count, how) =>
    batch(thread, socket, at, count, (messageAt) => sendMessage(thread, socket, messageAt, how)),
  ),
  recvmmsg: handled([fd, address, int, flags, address], receiveMessages),
};
