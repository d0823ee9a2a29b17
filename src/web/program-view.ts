/** The first view: a program in a terminal, and its hot blocks. */
import { FitAddon } from "@xterm/addon-fit";
import { Terminal } from "@xterm/xterm";
import { BlockList } from "./block-list.ts";
import { byId } from "./dom.ts";
import type { FromProgram, ProgramFile, TerminalSize, ToProgram } from "./messages.ts";

const MAX_DROPPED_MIB = 512;

/** Each is built from the file of its name in examples/. */
const examples = {
  mandelbrot: "Mandelbrot set (RISC-V)",
  primes: "Prime sieve (RISC-V, asks for input)",
  life: "Game of Life (RISC-V, runs until stopped)",
  julia: "Julia set (AArch64, with vectors)",
};

interface Program {
  readonly name: string;
  files(): Promise<ProgramFile[]>;
}

async function fetchExample(name: string): Promise<ProgramFile[]> {
  const response = await fetch(`examples/${name}`);
  if (!response.ok) throw new Error(`the example could not be fetched (HTTP ${response.status})`);
  return [{ name, bytes: new Uint8Array(await response.arrayBuffer()) }];
}

/** Words, as a shell would split them, with either kind of quote. */
const splitArguments = (text: string): string[] =>
  (text.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []).map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));

const isElf = async (file: File): Promise<boolean> => (await file.slice(0, 4).text()) === "\x7fELF";

export class ProgramView {
  private readonly terminal = new Terminal({
    fontFamily: getComputedStyle(document.body).getPropertyValue("--mono"),
    fontSize: 11.5,
    cursorBlink: true,
    theme: { background: "#151a23", foreground: "#d8dee9" },
  });
  private readonly blocks = new BlockList();
  private readonly choice = byId<HTMLSelectElement>("program-choice");
  private readonly stopButton = byId<HTMLButtonElement>("stop");
  private readonly programs: Program[] = [];
  private worker: Worker | undefined;

  constructor() {
    const fit = new FitAddon();
    this.terminal.loadAddon(fit);
    this.terminal.open(byId("terminal"));
    fit.fit();
    new ResizeObserver(([{ contentRect }]) => contentRect.width > 0 && fit.fit()).observe(byId("terminal"));
    this.terminal.onData((keys) => this.send({ kind: "keys", keys }));
    this.terminal.onResize(() => this.send({ kind: "resize", size: this.size }));

    for (const [name, label] of Object.entries(examples)) this.offer(label, { name, files: () => fetchExample(name) });
    this.choice.onchange = () => this.run();
    this.stopButton.onclick = () => this.finish("Stopped", "");
    byId("program-form").onsubmit = (event) => {
      event.preventDefault();
      this.run();
    };
    const picker = byId<HTMLInputElement>("files");
    byId("open").onclick = () => picker.click();
    picker.onchange = () => {
      this.open([...(picker.files ?? [])]);
      picker.value = "";
    };
  }

  /** Runs the first of the files that is a program. The others are there for it to read. */
  async open(files: File[]): Promise<void> {
    if (files.length === 0) return;
    const arePrograms = await Promise.all(
      files.map((file) => !/\.so(\.|$)/.test(file.name) && isElf(file).catch(() => false)),
    );
    const { name } = files.find((_, index) => arePrograms[index]) ?? files[0];
    const read = async (): Promise<ProgramFile[]> => {
      if (files.reduce((sum, { size }) => sum + size, 0) > MAX_DROPPED_MIB * 2 ** 20) {
        throw new Error(`the files are too large: the limit is ${MAX_DROPPED_MIB} MiB in all`);
      }
      return Promise.all(
        files.map(async (file) => ({ name: file.name, bytes: new Uint8Array(await file.arrayBuffer()) })),
      );
    };
    this.offer(name, { name, files: read });
    this.choice.selectedIndex = this.programs.length - 1;
    await this.run();
  }

  async run(): Promise<void> {
    this.finish("Running", "");
    this.terminal.reset();
    this.terminal.focus();
    this.blocks.clear();
    this.stopButton.disabled = false;
    const worker = new Worker("program-worker.js", { type: "module" });
    this.worker = worker;
    const fail = (message: string): void => {
      if (this.worker === worker)
        this.receive({ kind: "end", summary: "Could not run", isSuccess: false, messages: [message] });
    };
    worker.onmessage = ({ data }) => this.worker === worker && this.receive(data);
    worker.onerror = ({ message }) => fail(message ?? "the worker could not be loaded");

    const program = this.programs[this.choice.selectedIndex];
    const args = splitArguments(byId<HTMLInputElement>("arguments").value);
    try {
      const start: ToProgram = {
        kind: "start",
        program: program.name,
        files: await program.files(),
        args,
        size: this.size,
      };
      worker.postMessage(start);
    } catch (error) {
      fail((error as Error).message);
    }
  }

  private get size(): TerminalSize {
    return { columns: this.terminal.cols, rows: this.terminal.rows };
  }

  private offer(label: string, program: Program): void {
    this.programs.push(program);
    this.choice.add(new Option(label));
  }

  private send(message: ToProgram): void {
    this.worker?.postMessage(message);
  }

  private receive(message: FromProgram): void {
    if (message.kind === "output") this.terminal.write(message.bytes, () => this.send({ kind: "drawn" }));
    else if (message.kind === "block") this.blocks.add(message.block);
    else {
      // A message may hold a file's name, which must not steer the terminal.
      for (const line of message.messages) this.terminal.write(`\r\n\x1b[91m${line.replace(/\p{Cc}/gu, " ")}\x1b[0m`);
      this.finish(message.summary, message.isSuccess ? "good" : "bad");
    }
  }

  private finish(summary: string, tone: "good" | "bad" | ""): void {
    this.worker?.terminate();
    this.worker = undefined;
    this.stopButton.disabled = true;
    Object.assign(byId("status"), { textContent: summary, className: `status ${tone}` });
  }
}
