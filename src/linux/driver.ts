/** Runs a process that has one thread, on the JavaScript thread. */
import { Header } from "../ir/state.ts";
import { Stop } from "../runtime/translator.ts";
import { crashReport, type Raised, signalOfFault, signalOfTrap } from "./crash.ts";
import type { Ending, Thread } from "./process.ts";
import { systemCall } from "./syscalls/dispatch.ts";

function serve(thread: Thread): number {
  const steps = systemCall(thread);
  let step = steps.next();
  while (!step.done) step = steps.next(thread.process.host.call(step.value));
  return step.value;
}

function raise(thread: Thread, { signal, cause }: Raised): void {
  thread.process.ending = { signal, report: crashReport(thread, signal, cause) };
}

function handleTrap(thread: Thread): void {
  const { cpu, process } = thread;
  const action = process.abi.traps[cpu.get32(Header.cause)];
  if (action.kind === "signal") {
    raise(thread, signalOfTrap(thread, action));
    return;
  }
  cpu.setNumber(Header.pc, cpu.getNumber(Header.pc) + action.size);
  if (action.kind === "syscall") cpu.setNumber(process.abi.syscallResult, serve(thread));
  else process.code.flush();
}

export function runProcess(thread: Thread): Ending {
  const { cpu, process } = thread;
  while (!process.ending) {
    const stop = process.translator.run(cpu);
    if (stop === Stop.trap) handleTrap(thread);
    else if (stop === Stop.fault) raise(thread, signalOfFault(thread));
  }
  return process.ending;
}
