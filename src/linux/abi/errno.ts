/** Linux's error numbers. A system call fails by returning one negated. */
export enum Errno {
  EPERM = 1,
  ENOENT = 2,
  ESRCH = 3,
  EINTR = 4,
  EIO = 5,
  ENXIO = 6,
  E2BIG = 7,
  ENOEXEC = 8,
  EBADF = 9,
  ECHILD = 10,
  EAGAIN = 11,
  ENOMEM = 12,
  EACCES = 13,
  EFAULT = 14,
  EBUSY = 16,
  EEXIST = 17,
  EXDEV = 18,
  ENODEV = 19,
  ENOTDIR = 20,
  EISDIR = 21,
  EINVAL = 22,
  ENFILE = 23,
  EMFILE = 24,
  ENOTTY = 25,
  ETXTBSY = 26,
  EFBIG = 27,
  ENOSPC = 28,
  ESPIPE = 29,
  EROFS = 30,
  EMLINK = 31,
  EPIPE = 32,
  ERANGE = 34,
  ENAMETOOLONG = 36,
  ENOSYS = 38,
  ENOTEMPTY = 39,
  ELOOP = 40,
  ENODATA = 61,
  EOVERFLOW = 75,
  ELIBBAD = 80,
  ENOTSOCK = 88,
  EMSGSIZE = 90,
  ENOPROTOOPT = 92,
  EOPNOTSUPP = 95,
  EAFNOSUPPORT = 97,
  EADDRINUSE = 98,
  ECONNRESET = 104,
  ENOBUFS = 105,
  ENOTCONN = 107,
  ETIMEDOUT = 110,
  ECONNREFUSED = 111,
  EINPROGRESS = 115,
  /** Never seen by the guest: the call is made again, after any signal handlers. */
  ERESTARTSYS = 512,
}

/** Thrown to fail a system call from deep inside it. It is no `Error`, since a stack trace costs microseconds. */
export class SyscallFailure {
  constructor(readonly errno: Errno) {}
}

export function fail(errno: Errno): never {
  throw new SyscallFailure(errno);
}

/** Passes a result on, or fails the system call with it. */
export const orFail = (result: number): number => (result < 0 ? fail(-result) : result);
