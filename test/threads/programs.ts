import assert from "node:assert/strict";
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { CROSS_GCC, cli, compileGuest, compileHost, needs, run, tcg } from "../support/index.ts";

export const native = needs("native", CROSS_GCC, "gcc");

export const source = (name: string): URL => new URL(`programs/${name}`, import.meta.url);
export const forGuest = (name: string): string => compileGuest(source(name), ["-w", "-static", "-pthread", "-lm"]);
export const forHost = (name: string): string => compileHost(source(name), ["-w", "-lm"]);

/** A program that runs while a test talks to it. */
export class Running {
  readonly child: ChildProcessWithoutNullStreams;
  /** Its standard output and error together. */
  output = "";
  readonly ended: Promise<{ status: number | null; signal: string | null; output: string }>;

  constructor(program: string, args: string[]) {
    this.child = spawn(program, args, { timeout: 120_000, killSignal: "SIGKILL" });
    for (const stream of [this.child.stdout, this.child.stderr]) stream.on("data", (data) => (this.output += data));
    this.ended = once(this.child, "close").then(([status, signal]) => ({ status, signal, output: this.output }));
  }

  static guest = (args: string[]): Running => new Running(process.execPath, [cli(), "run", ...args]);

  async until(isSo: () => boolean): Promise<void> {
    while (!isSo()) {
      const { exitCode, signalCode } = this.child;
      await new Promise((resolve) => setTimeout(resolve, 5));
      if ((exitCode ?? signalCode) !== null && !isSo()) throw new Error(`it ended early: ${this.output}`);
    }
  }

  printed(text: string): Promise<void> {
    return this.until(() => this.output.includes(text));
  }
}

/** A program prints under tcg what it prints on the host's kernel. */
export function compare(name: string, options: string[] = [], env = {}): void {
  const expected = run(forHost(name));
  assert.equal(expected.signal, null);
  assert.deepEqual(tcg(["run", ...options, forGuest(name)], { env: { ...process.env, ...env } }), expected);
}

/** Takes turns at the default settings, early regions and a code buffer that keeps filling, with the compile thread too. */
export function stress(runs: number): void {
  const aside = { TCG_HOT_THRESHOLD: "20", TCG_COMPILE_THREAD: "1" };
  const settings = [
    {},
    { TCG_HOT_THRESHOLD: "3" },
    { TCG_CODE_SIZE: "65536" },
    aside,
    { ...aside, TCG_CODE_SIZE: "200000" },
  ];
  for (let index = 0; index < runs; index++) compare("stress.c", [], settings[index % settings.length]);
}
