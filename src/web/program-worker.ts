/** Runs one guest program. The page ends this worker to stop it. */
import { runProgram } from "../linux/hosts/portable/run-program.ts";
import { HotBlockRecorder } from "./hot-blocks.ts";
import type { FromProgram, ToProgram } from "./messages.ts";

/** A guest can write far faster than a terminal draws. Past this backlog, the oldest output is dropped. */
const MAX_BACKLOG = 1 << 18;

const send = (message: FromProgram): void => postMessage(message);

/** Sends one batch of output at a time, so that the page stays responsive however much there is. */
class Screen {
  private backlog = new Uint8Array(2 * MAX_BACKLOG);
  private length = 0;
  private isDrawing = false;

  write(bytes: Uint8Array): void {
    const tail = bytes.subarray(-MAX_BACKLOG);
    if (this.length + tail.length > this.backlog.length) {
      this.backlog.copyWithin(0, this.length - MAX_BACKLOG, this.length);
      this.length = MAX_BACKLOG;
    }
    this.backlog.set(tail, this.length);
    this.length += tail.length;
    if (!this.isDrawing) this.flush();
  }

  flush(): void {
    this.isDrawing = this.length > 0;
    if (this.isDrawing) send({ kind: "output", bytes: this.backlog.slice(0, this.length) });
    this.length = 0;
  }
}

const screen = new Screen();
const terminal = { columns: 80, rows: 24 };
const typed: string[] = [];
let onKeys = (): void => {};

async function* keyboard(): AsyncGenerator<string> {
  for (;;) {
    if (typed.length === 0) await new Promise<void>((resolve) => (onKeys = resolve));
    yield typed.splice(0).join("");
  }
}

async function start({ program, files, args }: Extract<ToProgram, { kind: "start" }>): Promise<FromProgram> {
  const recorder = new HotBlockRecorder((block) => send({ kind: "block", block }));
  const started = performance.now();
  const { status, signal, messages } = await runProgram({
    program: `/home/${program}`,
    args,
    cwd: "/home",
    env: { HOME: "/home", TERM: "xterm-256color", LANG: "C.UTF-8" },
    // A dynamic program looks for its loader and libraries in /lib.
    files: Object.fromEntries(
      files.flatMap(({ name, bytes }) => ["home", "lib"].map((at) => [`/${at}/${name}`, bytes])),
    ),
    stdin: keyboard(),
    onStdout: (bytes) => screen.write(bytes),
    terminal,
    observer: recorder,
    onStart: (thread) => recorder.attach(thread),
  });
  const seconds = ((performance.now() - started) / 1000).toFixed(2);
  const summary = signal ? `Killed by ${signal}` : `Exited with ${status} after ${seconds} s`;
  return { kind: "end", summary, isSuccess: status === 0, messages };
}

addEventListener("message", async ({ data }: MessageEvent<ToProgram>) => {
  if (data.kind === "drawn") screen.flush();
  if (data.kind === "keys") {
    typed.push(data.keys);
    onKeys();
  }
  if ("size" in data) Object.assign(terminal, data.size);
  if (data.kind === "start") {
    const ending = await start(data).catch(
      (error: Error): FromProgram => ({
        kind: "end",
        summary: "Could not run",
        isSuccess: false,
        messages: [error.message],
      }),
    );
    screen.flush();
    send(ending);
  }
});
