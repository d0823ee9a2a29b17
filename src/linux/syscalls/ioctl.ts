/** `ioctl`. Every host has the generic requests and structures, so we need only know what the argument is. */

import { Errno } from "../../common/errno.ts";
import { lazy } from "../../common/lazy.ts";
import { Struct } from "../abi/bytes.ts";
import { Fcntl } from "../abi/files.ts";
import type { Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import { argumentOf, IPV6_ROUTE, ROUTE_REQUESTS } from "./ioctl-requests.ts";
import { address, fd, flags, handled, type SyscallTable } from "./syscall.ts";

const [SOL_SOCKET, SO_DOMAIN, AF_INET6] = [1, 39, 10];

function isIpv6({ process }: Thread, socket: number): boolean {
  const domain = new Struct(4);
  process.call("getsockopt", socket, SOL_SOCKET, SO_DOMAIN, domain.bytes, new Struct(4).set32(0, 4).bytes);
  return domain.i32(0) === AF_INET6;
}

function ioctl(thread: Thread, descriptor: number, signedRequest: number): number | Steps {
  const request = signedRequest >>> 0;
  const argument = ROUTE_REQUESTS.includes(request) && isIpv6(thread, descriptor) ? IPV6_ROUTE : argumentOf(request);
  if (argument) return forward(thread, "ioctl", [fd, flags, argument]);
  return Math.min(0, thread.process.call("fcntl", descriptor, Fcntl.getDescriptorFlags)) || -Errno.ENOTTY;
}

export const ioctlSyscalls: SyscallTable = {
  ioctl: handled([fd, flags, address], (thread, descriptor, request) => lazy(ioctl)(thread, descriptor, request)),
};
