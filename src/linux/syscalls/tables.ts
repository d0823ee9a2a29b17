/** Every system call that we have, by topic. */
import { aioSyscalls } from "./aio.ts";
import { credentialSyscalls } from "./credentials.ts";
import { descriptorSyscalls } from "./descriptors.ts";
import { eventSyscalls } from "./events.ts";
import { fileSyscalls } from "./files.ts";
import { ioctlSyscalls } from "./ioctl.ts";
import { ipcSyscalls } from "./ipc.ts";
import { memorySyscalls } from "./memory.ts";
import { policySyscalls } from "./memory-policy.ts";
import { mountSyscalls } from "./mounts.ts";
import { processSyscalls } from "./processes.ts";
import { remoteSyscalls } from "./remote-memory.ts";
import { securitySyscalls } from "./security.ts";
import { signalSyscalls } from "./signals.ts";
import { socketSyscalls } from "./sockets.ts";
import type { SyscallTable } from "./syscall.ts";
import { miscSyscalls, timeSyscalls } from "./system.ts";
import { threadSyscalls } from "./threads.ts";

export const syscallGroups: Readonly<Record<string, SyscallTable>> = {
  "Files and directories": fileSyscalls,
  "Descriptors, reading and writing": descriptorSyscalls,
  "Asynchronous I/O": aioSyscalls,
  "Mounts and file handles": mountSyscalls,
  "Terminals and devices": ioctlSyscalls,
  "Waiting for events": eventSyscalls,
  Sockets: socketSyscalls,
  Memory: memorySyscalls,
  "NUMA policies": policySyscalls,
  "Other processes' memory": remoteSyscalls,
  "Queues, semaphores and shared memory": ipcSyscalls,
  Time: timeSyscalls,
  "Identity, limits and the system": miscSyscalls,
  "Credentials and namespaces": credentialSyscalls,
  "Keys and security modules": securitySyscalls,
  Signals: signalSyscalls,
  Threads: threadSyscalls,
  Processes: processSyscalls,
};

/** The groups that nearly every program uses. A run that keeps to them does not load the others. */
export const everydayGroups = (): SyscallTable[] => [
  fileSyscalls,
  descriptorSyscalls,
  ioctlSyscalls,
  memorySyscalls,
  timeSyscalls,
  miscSyscalls,
  credentialSyscalls,
  signalSyscalls,
  threadSyscalls,
  processSyscalls,
];
