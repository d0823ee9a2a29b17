/**
 * What each request of `ioctl` takes. An unknown one is refused, since a pointer that reached the kernel untranslated
 * would name the emulator's memory.
 */

import type { Struct } from "../abi/bytes.ts";
import { fd, input, linked, long, output, type Parameter } from "./syscall.ts";

const TERMIOS_SIZE = 36;
const IFREQ_SIZE = 40;
/** For a structure whose size depends on a command inside it. The kernel knows, and flat memory needs only a bound. */
const UNSIZED = output(1 << 20);

export const ROUTE_REQUESTS = [0x890b, 0x890c]; // SIOCADDRT, SIOCDELRT
export const IPV6_ROUTE = input(80);

/** The commands of a bridge's private request whose second word is a buffer. */
const BRIDGE_QUERIES = [6, 7, 13, 18];

/** A `struct sock_fprog`. */
export const FILTER_PROGRAM = linked(16, (program) => [[8, input(8 * program.u16(0))]]);

/** A structure whose header counts the items that follow it. */
const counted = (headerSize: number, itemSize: number, count: (header: Struct) => number): Parameter =>
  output((thread) => headerSize + itemSize * count(thread.memory.struct(thread.pointer(2), headerSize)));

type Rows = [Parameter | undefined, number[]][];

const terminals = (): Rows => [
  [output(TERMIOS_SIZE), [0x5401, 0x5456]], // TCGETS, TIOCGLCKTRMIOS
  [input(TERMIOS_SIZE), [0x5402, 0x5403, 0x5404, 0x5457]], // TCSETS, TCSETSW, TCSETSF, TIOCSLCKTRMIOS
  [output(18), [0x5405]], // TCGETA
  [input(18), [0x5406, 0x5407, 0x5408]], // TCSETA, TCSETAW, TCSETAF
  [output(8), [0x5413]], // TIOCGWINSZ
  [input(8), [0x5414]], // TIOCSWINSZ
  [input(1), [0x5412]], // TIOCSTI
  // TCSBRK, TCXONC, TCFLSH, TIOCEXCL, TIOCNXCL, TIOCSCTTY, TIOCCONS, TIOCNOTTY, TCSBRKP, TIOCSBRK, TIOCCBRK
  [long, [0x5409, 0x540a, 0x540b, 0x540c, 0x540d, 0x540e, 0x541d, 0x5422, 0x5425, 0x5427, 0x5428]],
  [long, [0x40045436, 0x5437, 0x5441, 0x545c]], // TIOCSIG, TIOCVHANGUP, TIOCGPTPEER, TIOCMIWAIT
  // TIOCGPGRP, TIOCOUTQ, TIOCMGET, TIOCGSOFTCAR, TIOCGETD, TIOCGSID, TIOCSERGETLSR
  [output(4), [0x540f, 0x5411, 0x5415, 0x5419, 0x5424, 0x5429, 0x5459]],
  // TIOCSPGRP, TIOCMBIS, TIOCMBIC, TIOCMSET, TIOCSSOFTCAR, TIOCPKT, TIOCSETD
  [input(4), [0x5410, 0x5416, 0x5417, 0x5418, 0x541a, 0x5420, 0x5423]],
  [output(32), [0x542e, 0x542f]], // TIOCGRS485, TIOCSRS485
  [output(72), [0x541e, 0x541f]], // TIOCGSERIAL, TIOCSSERIAL
  [output(80), [0x545d]], // TIOCGICOUNT
  // KIOCSOUND, KDMKTONE, KDSETLED, KDSETMODE, KDSKBMODE, VT_RELDISP, VT_ACTIVATE, VT_WAITACTIVE, VT_DISALLOCATE
  [long, [0x4b2f, 0x4b30, 0x4b32, 0x4b3a, 0x4b45, 0x5605, 0x5606, 0x5607, 0x5608]],
  // KDGETLED, KDGKBTYPE, KDGETMODE, KDGKBMODE, VT_OPENQRY, VT_GETMODE, VT_SETMODE, VT_GETSTATE
  [output(8), [0x4b31, 0x4b33, 0x4b3b, 0x4b44, 0x5600, 0x5601, 0x5602, 0x5603]],
];

const files = (): Rows => [
  [long, [0x5450, 0x5451, 0x40044900]], // FIONCLEX, FIOCLEX, INOTIFY_IOC_SETNEXTWD
  [fd, [0x40049409]], // FICLONE
  [output(4), [1, 2, 0x541b, 0x80086601]], // FIBMAP, FIGETBSZ, FIONREAD, FS_IOC_GETFLAGS
  [input(4), [0x5421, 0x5452, 0x40086602]], // FIONBIO, FIOASYNC, FS_IOC_SETFLAGS
  [output(8), [0x5460]], // FIOQSIZE
  [counted(32, 56, (map) => map.u32(24)), [0xc020660b]], // FS_IOC_FIEMAP
  [counted(24, 32, (range) => range.u16(16)), [0xc0189436]], // FIDEDUPERANGE
  [counted(192, 64, (map) => map.u32(8)), [0xc0c0583b]], // FS_IOC_GETFSMAP
  [
    linked(128, (verity) => [
      [16, input(verity.u32(12))],
      [32, input(verity.u32(24))],
    ]),
    [0x40806685], // FS_IOC_ENABLE_VERITY
  ],
  [linked(40, (read) => [[24, output(read.u64(16))]]), [0xc0286687]], // FS_IOC_READ_VERITY_METADATA
  // ext4's MIGRATE, ALLOC_DA_BLKS and PRECACHE_EXTENTS; btrfs's SYNC, SCRUB_CANCEL, QUOTA_RESCAN_WAIT and BALANCE_CTL
  [long, [0x6609, 0x660c, 0x6612, 0x9408, 0x941c, 0x942e, 0x40049421]],
  // btrfs's INO_PATHS, LOGICAL_INO and LOGICAL_INO_V2; SEND; SNAP_CREATE_V2 and SUBVOL_CREATE_V2
  [linked(56, (query) => [[48, output(query.u64(8))]]), [0xc0389423, 0xc0389424, 0xc038943b]],
  [linked(72, (send) => [[16, input(8 * send.u64(8))]]), [0x40489426]],
  [linked(4096, (volume) => [[32, input(volume.u64(24))]]), [0x50009417, 0x50009418]],
  // These hold pointers too: btrfs's encoded reads and writes, XFS's handles and its older bulk queries.
  [undefined, [0x80809440, 0x40809440, 0xc0385868, 0xc0385869, 0xc038586a, 0xc038586b, 0xc038586c, 0x4058587a]],
  [undefined, [0x4048587b, 0xc0205865, 0xc0205866, 0xc0205867]],
];

const devices = (): Rows => [
  [long, [0x125f, 0x1261, 0x1262, 0x1264]], // BLKRRPART, BLKFLSBUF, BLKRASET, BLKFRASET
  // BLKROSET, BLKROGET, BLKSSZGET, BLKIOMIN, BLKIOOPT, BLKALIGNOFF, BLKPBSZGET, BLKDISCARDZEROES
  [output(4), [0x125d, 0x125e, 0x1268, 0x1278, 0x1279, 0x127a, 0x127b, 0x127c]],
  [output(2), [0x1267, 0x127e]], // BLKSECTGET, BLKROTATIONAL
  [output(8), [0x1260, 0x1263, 0x1265]], // BLKGETSIZE, BLKRAGET, BLKFRAGET
  [input(16), [0x1277, 0x127d, 0x127f]], // BLKDISCARD, BLKSECDISCARD, BLKZEROOUT
  [linked(24, () => [[16, input(152)]]), [0x1269]], // BLKPG
  [output(16), [0x301]], // HDIO_GETGEO
  [output(512), [0x30d]], // HDIO_GET_IDENTITY
  // LOOP_SET_FD, CLR_FD, CHANGE_FD, SET_CAPACITY, SET_DIRECT_IO and SET_BLOCK_SIZE; LOOP_CTL_ADD, REMOVE and GET_FREE
  [long, [0x4c00, 0x4c01, 0x4c06, 0x4c07, 0x4c08, 0x4c09, 0x4c80, 0x4c81, 0x4c82]],
  [output(232), [0x4c04, 0x4c05]], // LOOP_SET_STATUS64, LOOP_GET_STATUS64
  [input(304), [0x4c0a]], // LOOP_CONFIGURE
  // A real-time clock's interrupts on and off, RTC_VL_CLR, RTC_IRQP_SET and RTC_EPOCH_SET
  [long, [0x7001, 0x7002, 0x7003, 0x7004, 0x7005, 0x7006, 0x700f, 0x7010, 0x7014, 0x4008700c, 0x4008700e]],
  [long, [0x5204, 0x5206, 0x5207]], // RNDZAPENTCNT, RNDCLEARPOOL, RNDRESEEDCRNG
];

const networks = (): Rows => [
  [input(4), [0x8901, 0x8902]], // FIOSETOWN, SIOCSPGRP
  [output(4), [0x8903, 0x8904, 0x8905, 0x894b]], // FIOGETOWN, SIOCGPGRP, SIOCATMARK, SIOCOUTQNSD
  [output(16), [0x8906, 0x8907]], // SIOCGSTAMP, SIOCGSTAMPNS
  [linked(120, () => [[88, input(16)]]), ROUTE_REQUESTS],
  [linked(16, (list) => [[8, output(list.i32(0))]]), [0x8912]], // SIOCGIFCONF
  // Reading an interface's name, flags, addresses, metric, MTU, index, queue length and map; its PHY; SIOCGIWNAME
  [output(IFREQ_SIZE), [0x8910, 0x8913, 0x8915, 0x8917, 0x8919, 0x891b, 0x891d, 0x8921, 0x8927, 0x8933, 0x8935]],
  [output(IFREQ_SIZE), [0x8942, 0x8970, 0x8947, 0x8948, 0x8949, 0x8b01]],
  // Setting the same, multicast addresses, and the members of bonds and bridges
  [input(IFREQ_SIZE), [0x8914, 0x8916, 0x8918, 0x891a, 0x891c, 0x891e, 0x8922, 0x8923, 0x8924, 0x8934, 0x8936, 0x8937]],
  [input(IFREQ_SIZE), [0x8943, 0x8971, 0x8931, 0x8932, 0x8990, 0x8991, 0x8992, 0x8995, 0x89a2, 0x89a3]],
  // SIOCETHTOOL, the queries of bonds, hardware time stamps, and the private requests of tunnels
  [
    linked(IFREQ_SIZE, () => [[16, UNSIZED]]),
    [0x8946, 0x8993, 0x8994, 0x89b0, 0x89b1, 0x89f1, 0x89f2, 0x89f3, 0x89f5, 0x89f6, 0x89f7, 0x89f8, 0x89f9, 0x89fa],
  ],
  // SIOCDEVPRIVATE. A tunnel's structure starts with a name, and a bridge's with a small number.
  [
    linked(IFREQ_SIZE, () => [
      [16, linked(32, (words) => (BRIDGE_QUERIES.includes(words.u64(0)) ? [[8, UNSIZED]] : undefined))],
    ]),
    [0x89f0],
  ],
  [linked(24, () => [[8, UNSIZED]]), [0x8940, 0x8941]], // SIOCGIFBR, SIOCSIFBR
  [input(16), [0x89a0, 0x89a1]], // SIOCBRADDBR, SIOCBRDELBR
  [output(68), [0x8953, 0x8954, 0x8955]], // SIOCDARP, SIOCGARP, SIOCSARP
  [output(56), [0x8982, 0x8983]], // SIOCGIFVLAN, SIOCSIFVLAN
  [output(80), [0x89e0, 0x89e1]], // SIOCUNIXFILE, and the counters of multicast routes
  [long, [0x894c, 0x54e3]], // SIOCGSKNS, TUNGETDEVNETNS
  [output(IFREQ_SIZE), [0x400454ca, 0x800454d2, 0x400454d9]], // TUNSETIFF, TUNGETIFF, TUNSETQUEUE
  // TUNSETNOCSUM, TUNSETDEBUG, TUNSETPERSIST, TUNSETOWNER, TUNSETLINK, TUNSETGROUP, TUNSETOFFLOAD
  [long, [0x400454c8, 0x400454c9, 0x400454cb, 0x400454cc, 0x400454cd, 0x400454ce, 0x400454d0]],
  [FILTER_PROGRAM, [0x401054d5]], // TUNATTACHFILTER
];

const namespaces = (): Rows => [
  // NS_GET_USERNS, NS_GET_PARENT, NS_GET_NSTYPE, and the four that translate a process's id
  [long, [0xb701, 0xb702, 0xb703, 0x8004b706, 0x8004b707, 0x8004b708, 0x8004b709]],
  [output(4), [0xb704]], // NS_GET_OWNER_UID
  [long, [0xff01, 0xff02, 0xff03, 0xff04, 0xff05, 0xff06, 0xff07, 0xff08, 0xff09, 0xff0a]], // those of a pidfd
];

/**
 * The families whose other structures hold no pointers, so that a request's number says all: terminals, files and
 * their systems, disks and their mapper, clocks, randomness, inotify, sockets, epoll, namespaces and pidfds.
 */
const PLAIN_TYPES = "TfvXr\x15\x94\xf5\x12\xfdpRI\x89\x8a\xb7\xff";

let listed: Map<number, Parameter | undefined> | undefined;

export function argumentOf(request: number): Parameter | undefined {
  if (!listed) {
    listed = new Map();
    for (const rows of [terminals, files, devices, networks, namespaces]) {
      for (const [argument, requests] of rows()) for (const one of requests) listed.set(one, argument);
    }
  }
  if (listed.has(request)) return listed.get(request);
  const [direction, size] = [request >>> 30, (request >> 16) & 0x3fff];
  if (direction === 0 || !PLAIN_TYPES.includes(String.fromCharCode((request >> 8) & 0xff))) return undefined;
  return direction === 1 ? input(size) : output(size);
}
