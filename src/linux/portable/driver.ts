/** Runs a process on the portable host. Where a kernel would put it to sleep, this awaits. */
import { Header } from "../../ir/state.ts";
import { Stop } from "../../runtime/translator.ts";
import { crashReport, signalOfFault, signalOfTrap } from "../crash.ts";
import type { Ending, Thread } from "../process.ts";
import { systemCall } from "../syscalls/dispatch.ts";
import type { Waiting } from "./calls.ts";
import type { PortableHost } from "./host.ts";

async function finish(host: PortableHost, waiting: Waiting): Promise<number> {
  for (;;) {
    const result = waiting.attempt();
    if (result !== undefined) return result;
    await new Promise<void>((resolve) => {
      if (waiting.deadline !== undefined) setTimeout(resolve, waiting.deadline - performance.now());
      host.options.streams.onInput(resolve);
    });
  }
}

export async function runPortable(thread: Thread, host: PortableHost): Promise<Ending> {
  const { cpu, process } = thread;
  while (!process.ending) {
    const stop = process.translator.run(cpu);
    const action = stop === Stop.trap ? process.abi.traps[cpu.get32(Header.cause)] : undefined;
    if (stop === Stop.fault || action?.kind === "signal") {
      const { signal, cause } = action?.kind === "signal" ? signalOfTrap(thread, action) : signalOfFault(thread);
      process.ending = { signal, report: crashReport(thread, signal, cause) };
    } else if (action) {
      cpu.setNumber(Header.pc, cpu.getNumber(Header.pc) + action.size);
      if (action.kind === "flushCode") {
        process.code.flush();
        continue;
      }
      const steps = systemCall(thread);
      let step = steps.next();
      while (!step.done) {
        const result = host.start(step.value);
        step = steps.next(typeof result === "number" ? result : await finish(host, result));
      }
      cpu.setNumber(process.abi.syscallResult, step.value);
    }
  }
  return process.ending;
}
