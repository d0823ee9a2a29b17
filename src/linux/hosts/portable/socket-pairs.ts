/** The only sockets that the portable host has: connected pairs, with which event loops wake themselves. */

import { Errno } from "../../../common/errno.ts";
import type { FileStatus } from "../../../host/file-system.ts";
import { Struct } from "../../abi/bytes.ts";
import { fail } from "../../abi/errno.ts";
import { FileType, Open } from "../../abi/files.ts";
import { MessageFlag } from "../../abi/sockets.ts";
import { type Buffer, type Calls, given, type Waiting } from "./calls.ts";
import type { PortableHost } from "./host.ts";
import { madeUpStatus, OpenFile, PipeEnd, Poll } from "./open-file.ts";

const [AF_UNIX, AF_NETLINK] = [1, 16];
const [SOCK_STREAM, TYPE_MASK] = [1, 0xf];

/** A pipe each way. */
class Socket extends OpenFile {
  constructor(
    private readonly input: PipeEnd,
    private readonly output: PipeEnd,
    flags: number,
  ) {
    super(input.path.replace("pipe", "socket"), Open.readWrite | flags);
    input.retain();
    output.retain();
  }

  status(): FileStatus {
    return madeUpStatus(FileType.socket | 0o777, this.input.status().ino);
  }

  read(bytes: Uint8Array): number | undefined {
    return this.input.read(bytes);
  }

  write(bytes: Uint8Array): number | undefined {
    return this.output.write(bytes);
  }

  override poll(): Poll {
    const events = this.input.poll();
    return events | (events & Poll.hangUp ? Poll.input : 0) | (this.output.poll() & Poll.output);
  }

  override available(): number {
    return this.input.available();
  }

  protected override close(): void {
    this.input.release();
    this.output.release();
  }
}

function checkSocket(host: PortableHost, descriptor: number): void {
  if (!(host.file(descriptor) instanceof Socket)) fail(Errno.ENOTSOCK);
}

function transfer(
  host: PortableHost,
  name: string,
  descriptor: number,
  bytes: Buffer,
  size: number,
  flags: number,
): number | Waiting {
  checkSocket(host, descriptor);
  if (flags & ~(MessageFlag.dontWait | MessageFlag.noSignal)) fail(Errno.EOPNOTSUPP);
  const call = { name, args: [descriptor, bytes, size] };
  return flags & MessageFlag.dontWait ? host.call(call) : host.start(call);
}

/** Neither end has a name, so an address is only its family. */
function getName(host: PortableHost, descriptor: number, address: Buffer, size: Buffer): void {
  checkSocket(host, descriptor);
  given(address).set([AF_UNIX, 0].slice(0, given(address).length));
  new Struct(given(size)).set32(0, 2);
}

export const socketCalls: Calls = {
  // C libraries try local sockets by themselves, and do without.
  socket: (host, family: number) =>
    family === AF_UNIX || family === AF_NETLINK ? -Errno.EAFNOSUPPORT : host.lacks("sockets"),
  socketpair(host, family: number, type: number, _protocol: number, pair: Uint8Array) {
    if (family !== AF_UNIX || (type & TYPE_MASK) !== SOCK_STREAM) return host.lacks("sockets");
    const [there, back] = [PipeEnd.pair(0), PipeEnd.pair(0)];
    const flags = type & Open.nonBlocking;
    host.installPair([new Socket(back[0], there[1], flags), new Socket(there[0], back[1], flags)], type, pair);
  },
  sendto: (host, descriptor: number, bytes: Buffer, size: number, flags: number) =>
    transfer(host, "write", descriptor, bytes, size, flags),
  recvfrom(host, descriptor: number, bytes: Buffer, size: number, flags: number, _from: Buffer, fromSize: Buffer) {
    if (fromSize) fromSize.fill(0);
    return transfer(host, "read", descriptor, bytes, size, flags);
  },
  getsockname: getName,
  getpeername: getName,
};
