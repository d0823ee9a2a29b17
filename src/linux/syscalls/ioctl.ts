/** `ioctl`. Every host has the generic requests and structures, so we need only know what the argument is. */

import { Errno } from "../../common/errno.ts";
import { orFail } from "../abi/errno.ts";
import { Fcntl } from "../abi/files.ts";
import { hostCall, type Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import {
  ArgumentKind,
  address,
  fd,
  flags,
  handled,
  input,
  long,
  output,
  type Parameter,
  type SyscallTable,
} from "./syscall.ts";
import { UserBuffers } from "./user-buffers.ts";

const TERMIOS_SIZE = 36;
const IFREQ_SIZE = 40;
const SIOCGIFCONF = 0x8912;
const FS_IOC_FIEMAP = 0xc020660b;

/** Requests whose number does not say what they take, or says it wrongly. */
const ARGUMENTS: [Parameter, number[]][] = [
  [output(TERMIOS_SIZE), [0x5401, 0x5456]], // TCGETS, TIOCGLCKTRMIOS
  [input(TERMIOS_SIZE), [0x5402, 0x5403, 0x5404, 0x5457]], // TCSETS, TCSETSW, TCSETSF, TIOCSLCKTRMIOS
  [output(18), [0x5405]], // TCGETA
  [input(18), [0x5406, 0x5407, 0x5408]], // TCSETA, TCSETAW, TCSETAF
  [output(8), [0x5413, 0x5460, 0x1260]], // TIOCGWINSZ, FIOQSIZE, BLKGETSIZE
  [input(8), [0x5414]], // TIOCSWINSZ
  [input(1), [0x5412]], // TIOCSTI
  // TCSBRK, TCXONC, TCFLSH, TIOCEXCL, TIOCNXCL, TIOCSCTTY, TIOCCONS, TIOCNOTTY, TCSBRKP, TIOCSBRK, TIOCCBRK
  [long, [0x5409, 0x540a, 0x540b, 0x540c, 0x540d, 0x540e, 0x541d, 0x5422, 0x5425, 0x5427, 0x5428]],
  // TIOCSIG, TIOCVHANGUP, TIOCGPTPEER, FIONCLEX, FIOCLEX, BLKFLSBUF
  [long, [0x40045436, 0x5437, 0x5441, 0x5450, 0x5451, 0x1261]],
  // TIOCGPGRP, TIOCOUTQ, TIOCMGET, TIOCGSOFTCAR, FIONREAD, TIOCGETD, TIOCGSID, FIGETBSZ, BLKROGET, BLKSSZGET
  [output(4), [0x540f, 0x5411, 0x5415, 0x5419, 0x541b, 0x5424, 0x5429, 2, 0x125e, 0x1268]],
  // TIOCSPGRP, TIOCMBIS, TIOCMBIC, TIOCMSET, TIOCSSOFTCAR, TIOCPKT, FIONBIO, TIOCSETD, FIOASYNC
  [input(4), [0x5410, 0x5416, 0x5417, 0x5418, 0x541a, 0x5420, 0x5421, 0x5423, 0x5452]],
  [input(4), [0x8901, 0x8902, 0x40086602]], // FIOSETOWN, SIOCSPGRP, FS_IOC_SETFLAGS
  // FIOGETOWN, SIOCGPGRP, SIOCATMARK, SIOCOUTQNSD, FS_IOC_GETFLAGS
  [output(4), [0x8903, 0x8904, 0x8905, 0x894b, 0x80086601]],
  [output(16), [0x8906, 0x8907]], // SIOCGSTAMP, SIOCGSTAMPNS
  // SIOCGIFNAME, then reading and setting an interface's flags, addresses, metric, MTU, index and queue length
  [
    output(IFREQ_SIZE),
    [0x8910, 0x8913, 0x8915, 0x8917, 0x8919, 0x891b, 0x891d, 0x8921, 0x8927, 0x8933, 0x8942, 0x8970],
  ],
  [input(IFREQ_SIZE), [0x8914, 0x8916, 0x8918, 0x891a, 0x891c, 0x8922, 0x8924, 0x8943]],
  [output(IFREQ_SIZE), [0x400454ca, 0x800454d2]], // TUNSETIFF, TUNGETIFF
  [fd, [0x40049409]], // FICLONE
  [input(32), [0x4020940d]], // FICLONERANGE
];

/** The kinds of device whose structures hold no pointers: terminals, files, disks, clocks, randomness and more. */
const PLAIN_TYPES = "TfvXpRI\x12\x89";

function argumentOf(request: number): Parameter | undefined {
  const listed = ARGUMENTS.find(([, requests]) => requests.includes(request));
  if (listed) return listed[0];
  const [direction, size, type] = [
    request >>> 30,
    (request >> 16) & 0x3fff,
    String.fromCharCode((request >> 8) & 0xff),
  ];
  if (direction === 0 || !PLAIN_TYPES.includes(type)) return undefined;
  return direction === 1 ? input(size) : output(size);
}

function* listInterfaces({ memory }: Thread, descriptor: number, at: number): Steps {
  const list = memory.struct(at, 16);
  const buffers = new UserBuffers(memory);
  const links = [[8, buffers.buffer(ArgumentKind.output, memory.pointerIn(list, 8), list.i32(0))]] as const;
  orFail(buffers.copyOut(yield hostCall("ioctl", descriptor, SIOCGIFCONF, { bytes: list.bytes, links })));
  memory.write32(at, list.i32(0));
  return 0;
}

function* ioctl(thread: Thread, descriptor: number, signedRequest: number, at: number): Steps {
  const { memory } = thread;
  const request = signedRequest >>> 0;
  if (request === SIOCGIFCONF) return yield* listInterfaces(thread, descriptor, at);
  const argument = request === FS_IOC_FIEMAP ? output(32 + 56 * memory.struct(at, 32).u32(24)) : argumentOf(request);
  if (!argument)
    return Math.min(0, thread.process.call("fcntl", descriptor, Fcntl.getDescriptorFlags)) || -Errno.ENOTTY;
  return yield* forward(thread, "ioctl", [fd, flags, argument]);
}

export const ioctlSyscalls: SyscallTable = { ioctl: handled([fd, flags, address], ioctl) };
