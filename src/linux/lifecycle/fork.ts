import { Errno } from "../../common/errno.ts";
import { lazy } from "../../common/lazy.ts";
import { Variant } from "../../runtime/translator.ts";
import { ALL_SIGNALS } from "../abi/signals.ts";
import type { Steps } from "../hosts/host.ts";
import { Access } from "../memory/pages.ts";
import { loadProcFiles } from "../process/proc/files.ts";
import type { Thread } from "../process/process.ts";
import { Clone, type CloneRequest, storeId } from "./clone.ts";
import { execve, finishExec, readCommand } from "./exec.ts";

/** What the host must not do: all else, such as new namespaces, is left to it. */
const OWN_FLAGS = Clone.memory | Clone.vfork | Clone.setTls | Clone.parentSetId | Clone.childClearId | Clone.childSetId;

/** What V8 optimises in a parent serves all its later children, which soon repays it. */
const LONG_RUN_FORKS = 24;

export function* fork(thread: Thread, request: CloneRequest): Steps {
  const { process, memory, signals } = thread;
  const { flags } = request;
  if (flags & Clone.handlers || (flags & Clone.memory && !(flags & Clone.vfork))) return -Errno.EINVAL;
  if (flags & Clone.pidDescriptor && memory.extent(request.descriptorAt, 4, Access.write) < 4) return -Errno.EFAULT;
  const scheduler = process.startScheduler();
  if (!scheduler) return process.lacks("processes");
  if (!scheduler.setMask(ALL_SIGNALS)) return -Errno.ERESTARTSYS;
  signals.isHostMaskStale = true;
  if (memory.mappings.list.some(({ shared, access }) => shared && access & Access.write)) process.makeParallel();

  process.options.beforeFork?.();
  if (++process.forks === LONG_RUN_FORKS) process.options.onLongRun?.();
  // Otherwise each child would load these for itself.
  lazy(readCommand);
  lazy(execve);
  lazy(finishExec);
  loadProcFiles();
  const vfork = flags & Clone.vfork ? scheduler.prepareVfork(thread, (flags & Clone.memory) !== 0) : undefined;
  const { id, descriptor } = scheduler.fork((flags & ~OWN_FLAGS) | request.exitSignal);
  if (id === 0 || flags & Clone.files) process.sharesDescriptors = (flags & Clone.files) !== 0;
  if (id === 0) {
    becomeChild(thread, request);
    process.vfork = vfork?.holdParent();
    return 0;
  }

  if (vfork) yield* vfork.awaitChild(id);
  if (id > 0 && flags & Clone.parentSetId) storeId(thread, request.parentIdAt, id);
  if (id > 0 && flags & Clone.pidDescriptor) storeId(thread, request.descriptorAt, descriptor);
  return id;
}

function becomeChild(thread: Thread, { flags, stack, tls, childIdAt }: CloneRequest): void {
  const { process, cpu, memory } = thread;
  const { abi } = process;
  thread.id = process.id = process.call("getpid");
  process.options.afterFork?.();
  process.stops = process.forks = 0;
  process.threads.clear();
  process.threads.add(thread);
  process.timers.clear();
  process.aioContexts.clear();
  process.hasNewTimeNamespace = false;
  thread.signals.pending = [];
  thread.robustList = 0;
  thread.userId = undefined;
  memory.locksNewPages = false;
  thread.clearIdAt = flags & Clone.childClearId ? childIdAt : 0;
  for (const { start, end } of memory.mappings.list.filter(({ isLostInFork }) => isLostInFork)) {
    memory.unmap(start, end - start);
  }
  if (process.debugger) {
    // The debugger stays with the parent, and its breakpoints must not stop the child.
    process.debugger = undefined;
    process.translator.flush();
    cpu.variant &= ~Variant.step;
  }

  if (stack !== 0) cpu.setNumber(abi.stackPointer, stack);
  if (flags & Clone.setTls) cpu.set64(abi.threadPointer, tls);
  if (flags & Clone.childSetId) storeId(thread, childIdAt, thread.id);
}
