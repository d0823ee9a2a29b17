// Run with --expose-gc. Prints how many bytes 5,000 dropped snapshots keep, once a worker on each back end has been ended.
import { once } from "node:events";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { Machine } from "tcg-ts";

const machine = new Machine({ guest: "riscv64", backend: workerData ?? undefined });
machine.memory.map(0x1000, 0x1000);

if (isMainThread) {
  for (const backend of process.argv.slice(2)) {
    const worker = new Worker(new URL(import.meta.url), { workerData: backend });
    await once(worker, "message");
    await new Promise((resolve) => setTimeout(resolve, 50));
    await worker.terminate();
  }

  const used = () => {
    // The second collection waits for the first to have freed its buffers.
    globalThis.gc();
    globalThis.gc();
    return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
  };
  const first = machine.snapshot();
  const before = used();
  for (let round = 0; round < 5000; round++) {
    machine.memory.write(0x1000, Uint32Array.of(round));
    machine.snapshot();
  }
  console.log(used() - before);
  machine.restore(first);
} else {
  machine.memory.write(0x1000, Uint32Array.of(0x0000006f)); // j .
  machine.run({ from: 0x1000, timeoutMs: 0 });
  parentPort.postMessage("spinning");
  machine.run();
}
