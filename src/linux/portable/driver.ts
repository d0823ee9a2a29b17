/** Runs a process on the portable host. Where a kernel would put it to sleep, this awaits. */
import { Header } from "../../ir/state.ts";
import { Stop } from "../../runtime/translator.ts";
import { crashReport, signalOfFault, signalOfTrap } from "../crash.ts";
import { Errno } from "../errno.ts";
import type { HostCall } from "../host.ts";
import type { Ending, Thread } from "../process.ts";
import { Signal } from "../signal-names.ts";
import { systemCall } from "../syscalls/dispatch.ts";
import type { Waiting } from "./calls.ts";
import { errnoOf, type PortableHost } from "./host.ts";
import { OutOfMemory } from "./pages.ts";
import { startSlice } from "./time-slices.ts";

const RUN = undefined;

function* life(thread: Thread): Generator<HostCall | undefined, void, number> {
  const { cpu, process } = thread;
  while (!process.ending) {
    const stop = yield RUN;
    const action = stop === Stop.trap ? process.abi.traps[cpu.get32(Header.cause)] : undefined;
    if (stop === Stop.fault || action?.kind === "signal") {
      const { signal, cause } = action?.kind === "signal" ? signalOfTrap(thread, action) : signalOfFault(thread);
      process.ending = { signal, report: crashReport(thread, signal, cause) };
    } else if (action) {
      cpu.setNumber(Header.pc, cpu.getNumber(Header.pc) + action.size);
      if (action.kind === "flushCode") process.code.flush();
      else cpu.setNumber(process.abi.syscallResult, yield* systemCall(thread));
    }
  }
}

export interface DriverOptions {
  /** Whether the event loop has other work, and so must get a turn now and then. */
  readonly sharesThread?: boolean;
  readonly signal?: AbortSignal;
}

const TURN_MS = 20;
/** A longer timeout would fire at once. */
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

/** Browsers delay a chain of timeouts by 4 ms each, but not messages. */
function nextTurn(): Promise<unknown> {
  return new Promise((resolve) => {
    if (typeof setImmediate === "function") return void setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(0);
  });
}

export class Driver {
  private turnEnd = 0;

  constructor(
    private readonly thread: Thread,
    private readonly host: PortableHost,
    private readonly options: DriverOptions = {},
  ) {
    host.onSignal = (signal) => {
      thread.process.ending = { signal };
    };
  }

  async run(): Promise<Ending> {
    const { thread, host, options } = this;
    const { cpu, memory, process } = thread;
    try {
      const steps = life(thread);
      for (let step = steps.next(); !step.done && !process.ending; ) {
        if (step.value === RUN) {
          if (options.sharesThread && performance.now() > this.turnEnd) await this.giveTurn();
          if (options.sharesThread) startSlice(cpu);
          step = steps.next(process.translator.run(cpu));
        } else {
          const result = host.start(step.value);
          step = steps.next(typeof result === "number" ? result : await this.finish(result));
        }
      }
    } catch (error) {
      if (!(error instanceof OutOfMemory)) throw error;
      process.ending = { signal: Signal.KILL, report: crashReport(thread, Signal.KILL, error.message) };
    } finally {
      memory.pages.unmap(0, memory.limit);
      host.closeAll();
    }
    return process.ending as Ending;
  }

  private async giveTurn(): Promise<void> {
    await nextTurn();
    this.options.signal?.throwIfAborted();
    this.host.terminal?.listen();
    this.turnEnd = performance.now() + TURN_MS;
  }

  private async finish({ attempt, deadline = Number.POSITIVE_INFINITY, isForInput }: Waiting): Promise<number> {
    const { host, thread } = this;
    for (;;) {
      this.options.signal?.throwIfAborted();
      try {
        host.terminal?.listen();
        const result = attempt();
        if (result !== undefined) return result;
      } catch (error) {
        return errnoOf(error);
      }
      if (deadline === Number.POSITIVE_INFINITY && !isForInput && !host.terminal) {
        const cause = "it waits for something that only another thread or process could do";
        thread.process.ending = { signal: Signal.KILL, report: crashReport(thread, Signal.KILL, cause) };
      }
      if (thread.process.ending) return -Errno.EINTR;
      await this.sleep(deadline, Boolean(isForInput || host.terminal));
    }
  }

  private sleep(deadline: number, isForInput: boolean): Promise<void> {
    const { signal } = this.options;
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        stopListening?.();
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      const timer = setTimeout(wake, Math.min(Math.ceil(deadline - performance.now()), LONGEST_TIMEOUT_MS));
      const stopListening = isForInput ? this.host.options.streams.onInput(wake) : undefined;
      signal?.addEventListener("abort", wake);
    });
  }
}
