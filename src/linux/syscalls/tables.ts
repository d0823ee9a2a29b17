/** Every system call that we have, by topic. */
import { descriptorCalls } from "./descriptors.ts";
import { eventCalls } from "./events.ts";
import { fileCalls } from "./files.ts";
import { ioctlCalls } from "./ioctl.ts";
import { ipcCalls } from "./ipc.ts";
import { memoryCalls } from "./memory.ts";
import { processCalls } from "./processes.ts";
import { signalCalls } from "./signals.ts";
import { socketCalls } from "./sockets.ts";
import type { SyscallTable } from "./syscall.ts";
import { systemCalls, timeCalls } from "./system.ts";
import { threadCalls } from "./threads.ts";

export const syscallGroups: Readonly<Record<string, SyscallTable>> = {
  "Files and directories": fileCalls,
  "Descriptors, reading and writing": descriptorCalls,
  "Terminals and devices": ioctlCalls,
  "Waiting for events": eventCalls,
  Sockets: socketCalls,
  Memory: memoryCalls,
  "Queues, semaphores and shared memory": ipcCalls,
  Time: timeCalls,
  "Identity, limits and the system": systemCalls,
  Signals: signalCalls,
  Threads: threadCalls,
  Processes: processCalls,
};
