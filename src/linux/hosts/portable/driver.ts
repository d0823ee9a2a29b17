/** Runs a process on the portable host. Where a kernel would put it to sleep, this awaits. */

import { Errno } from "../../../common/errno.ts";
import { Signal } from "../../../common/signal-numbers.ts";
import { threadLoop } from "../../driver.ts";
import type { Termination, Thread } from "../../process/process.ts";
import { RUN } from "../../process/scheduler.ts";
import { crashReport } from "../../signals/crash.ts";
import { firstPending, interruption, sendSignal } from "../../signals/pending.ts";
import { NO_DEADLINE, type Waiting } from "./calls.ts";
import { errnoOf, type PortableHost } from "./host.ts";
import { OutOfMemory } from "./pages.ts";
import { startSlice } from "./time-slices.ts";

export interface DriverOptions {
  /**
   * Whether the event loop has other work, and so must get a turn now and then. Such a process cannot be killed from
   * outside, so it is also ended when it could only wait for ever.
   */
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
    host.raise = (signal) => sendSignal(thread, signal);
    host.lacks = (feature) => thread.process.lacks(feature);
  }

  async run(): Promise<Termination> {
    const { thread, host, options } = this;
    const { cpu, memory, process } = thread;
    try {
      const steps = threadLoop(thread);
      for (let step = steps.next(); !step.done; ) {
        if (step.value === RUN) {
          if (options.sharesThread && performance.now() > this.turnEnd) await this.giveTurn();
          startSlice(cpu, host.timers.fire() < NO_DEADLINE || options.sharesThread === true);
          step = steps.next(process.translator.run(cpu));
        } else {
          const result = host.start(step.value);
          step = steps.next(typeof result === "number" ? result : await this.finish(result));
        }
      }
    } catch (error) {
      if (!(error instanceof OutOfMemory)) throw error;
      this.kill(error.message);
    } finally {
      memory.pages.unmap(0, memory.limit);
      host.closeAll();
    }
    return process.termination as Termination;
  }

  private kill(cause: string): void {
    this.thread.process.termination = { signal: Signal.KILL, report: crashReport(this.thread, Signal.KILL, cause) };
  }

  private async giveTurn(): Promise<void> {
    await nextTurn();
    this.options.signal?.throwIfAborted();
    this.host.terminal?.listen();
    this.turnEnd = performance.now() + TURN_MS;
  }

  private async finish({
    attempt,
    deadline = NO_DEADLINE,
    isForInput,
    restarts = false,
    signals,
  }: Waiting): Promise<number> {
    const { host, thread } = this;
    for (;;) {
      // Input may arrive with no turn of the event loop.
      if (this.options.sharesThread && performance.now() > this.turnEnd) await this.giveTurn();
      this.options.signal?.throwIfAborted();
      try {
        host.terminal?.listen();
        const result = attempt();
        if (result !== undefined) return result;
      } catch (error) {
        return errnoOf(error);
      }

      const wakeTime = Math.min(deadline, host.timers.fire());
      const interrupted = signals && firstPending(thread, signals) ? -Errno.EINTR : interruption(thread, restarts);
      if (interrupted) return interrupted;
      const listens = Boolean(isForInput || host.terminal?.isListening);
      if (wakeTime === NO_DEADLINE && !listens && this.options.sharesThread) {
        this.kill("it waits for something that only another thread or process could do");
        return -Errno.EINTR;
      }
      await this.sleep(wakeTime, listens);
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
