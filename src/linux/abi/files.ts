/** The constants and structures of calls on files. */

export enum At {
  workingDirectory = -100,
  noFollow = 0x100,
  removeDirectory = 0x200,
  follow = 0x400,
  emptyPath = 0x1000,
}

export enum Open {
  read = 0,
  write = 1,
  readWrite = 2,
  accessMask = 3,
  create = 0x40,
  exclusive = 0x80,
  truncate = 0x200,
  append = 0x400,
  direct = 0x4000,
  largeFile = 0x8000,
  directory = 0x10000,
  noFollow = 0x20000,
  nonBlocking = 0x800,
  closeOnExec = 0x80000,
  pathOnly = 0x200000,
  unnamed = 0x400000,
}

export enum FileType {
  mask = 0xf000,
  pipe = 0x1000,
  characterDevice = 0x2000,
  directory = 0x4000,
  blockDevice = 0x6000,
  regular = 0x8000,
  link = 0xa000,
  socket = 0xc000,
}

/** Offsets in `struct statx`, which all architectures share. */
export enum Statx {
  blockSize = 4,
  links = 16,
  user = 20,
  group = 24,
  mode = 28,
  inode = 32,
  fileSize = 40,
  blocks = 48,
  accessed = 64,
  changed = 96,
  modified = 112,
  specialDevice = 128,
  device = 136,
  size = 256,
  /** The mask that asks for what `stat` gives. */
  basic = 0x7ff,
}

export const PATH_MAX = 4096;

export enum Fcntl {
  duplicate,
  getDescriptorFlags,
  setDescriptorFlags,
  getStatusFlags,
  setStatusFlags,
  getLock,
  setLock,
  setLockAndWait,
  duplicateCloseOnExec = 1030,
}

/** Where the name is in an entry of `getdents64`. */
export const ENTRY_NAME = 19;

/** Offsets in the generic `struct stat`. */
export enum Stat {
  device = 0,
  inode = 8,
  mode = 16,
  links = 20,
  user = 24,
  group = 28,
  specialDevice = 32,
  fileSize = 48,
  blockSize = 56,
  blocks = 64,
  accessed = 72,
  modified = 88,
  changed = 104,
  size = 128,
}

/** Offsets in the generic `struct epoll_event`. */
export enum EpollEvent {
  events = 0,
  data = 8,
  size = 16,
}
