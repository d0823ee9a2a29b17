/** The portable host as `tcg run` uses it: with this process's files, streams and identity. */
import { constants } from "node:os";
import { Signal, signalName } from "../common/signal-numbers.ts";
import type { LinuxAbi } from "../guest/linux-abi.ts";
import { nodeDirectory, nodeFiles, nodeStreams } from "../host/node-files.ts";
import { Driver } from "../linux/hosts/portable/driver.ts";
import { PortableHost } from "../linux/hosts/portable/host.ts";
import { softBackend } from "../linux/hosts/portable/pages.ts";
import type { Termination, Thread } from "../linux/process/process.ts";

/** A heap holds at most 4 GiB, and some of that is not the guest's. */
const MEMORY_LIMIT = 3.5 * 2 ** 30;

export class NodeHost extends PortableHost {
  constructor() {
    super({
      files: nodeFiles,
      streams: nodeStreams(),
      workingDirectory: nodeDirectory(),
      processId: process.pid,
      user: process.getuid?.() ?? 0,
      group: process.getgid?.() ?? 0,
      // From here on the guest's mask is the only one.
      umask: process.umask(0),
    });
  }

  createBackend(
    name: string,
    abi: LinuxAbi,
    tuning: Parameters<typeof softBackend>[4],
  ): ReturnType<typeof softBackend> {
    return softBackend(name, abi, this, MEMORY_LIMIT, tuning);
  }

  run(thread: Thread): Promise<Termination> {
    return new Driver(thread, this).run();
  }

  /** Ends this process by the signal that ended the guest, where that can be done. Otherwise gives the exit status. */
  end(termination: Termination): number {
    if ("status" in termination) return termination.status;
    const name = signalName(termination.signal) as NodeJS.Signals;
    if (process.platform !== "win32" && name in constants.signals) {
      // Node catches or ignores some signals. Taking a listener away restores the default action.
      if (termination.signal !== Signal.KILL) process.on(name, () => {}).removeAllListeners(name);
      process.kill(process.pid, name);
    }
    return 128 + termination.signal;
  }
}
