/** What starting a thread and starting a process have in common. */
import type { Thread } from "../process/process.ts";
import { futexWord } from "../process/robust-list.ts";

export enum Clone {
  exitSignal = 0xff,
  /** Only `clone3` and `unshare` have room for it. */
  newTime = 0x80,
  memory = 0x100,
  fileSystem = 0x200,
  files = 0x400,
  handlers = 0x800,
  pidDescriptor = 0x1000,
  vfork = 0x4000,
  thread = 0x1_0000,
  newMount = 0x2_0000,
  semaphores = 0x4_0000,
  setTls = 0x8_0000,
  parentSetId = 0x10_0000,
  childClearId = 0x20_0000,
  childSetId = 0x100_0000,
  newUser = 0x1000_0000,
  newPid = 0x2000_0000,
}

/** What `clone` and `clone3` are asked for. The rest are guest addresses. */
export interface CloneRequest {
  readonly flags: number;
  readonly exitSignal: number;
  /** 0 for the parent's. */
  readonly stack: number;
  readonly tls: bigint;
  readonly parentIdAt: number;
  readonly childIdAt: number;
  readonly descriptorAt: number;
}

/** The kernel ignores a bad address here. */
export function storeId(thread: Thread, at: number, id: number): void {
  const word = futexWord(thread, at);
  if (word) Atomics.store(word, 0, id);
}
