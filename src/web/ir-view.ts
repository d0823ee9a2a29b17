/** The second view: an editor for IR, which is optimised and run at each pause in the typing. */
import { byId, counted, element } from "./dom.ts";
import { irExamples } from "./ir-examples.ts";
import { colouredLine, Listing, linkListings } from "./listing.ts";
import type { FromIr, ToIr } from "./messages.ts";

const PAUSE_MS = 150;
const TIME_LIMIT_SECONDS = 2;

export class IrView {
  private readonly editor = byId<HTMLTextAreaElement>("editor");
  private readonly settings = byId<HTMLInputElement>("settings");
  private readonly lines = byId("editor-lines");
  private readonly stages = byId("ir-stages");
  private readonly optimised = new Listing("Optimised IR");
  private readonly host = new Listing("WebAssembly");
  private worker: Worker | undefined;
  private isBusy = false;
  private pause = 0;
  private deadline = 0;

  constructor() {
    linkListings(this.stages, [this.optimised, this.host]);
    const choice = byId<HTMLSelectElement>("ir-choice");
    for (const { title } of irExamples) choice.add(new Option(title));
    const load = (): void => {
      const { text, settings } = irExamples[choice.selectedIndex];
      this.editor.value = text;
      this.settings.value = settings;
      this.edited();
    };
    choice.onchange = load;
    this.editor.oninput = this.settings.oninput = () => this.edited();
    byId("ir-form").onsubmit = (event) => event.preventDefault();
    load();
  }

  private edited(): void {
    const copy = document.createDocumentFragment();
    for (const line of this.editor.value.split("\n")) copy.append(colouredLine(line));
    this.lines.replaceChildren(copy);
    // The area has just grown with its copy, so any scrolling of its own would put the two out of step.
    this.editor.scrollTo(0, 0);
    clearTimeout(this.pause);
    this.pause = window.setTimeout(() => this.run(), PAUSE_MS);
  }

  private run(): void {
    if (this.isBusy) this.stop();
    if (!this.worker) {
      const worker = new Worker("ir-worker.js", { type: "module" });
      worker.onmessage = ({ data }) => this.worker === worker && this.receive(data);
      this.worker = worker;
    }
    this.isBusy = true;
    const settings = this.settings.value.replace(/\s*=\s*/g, "=").match(/[^\s,]+/g) ?? [];
    this.worker.postMessage({ text: this.editor.value, settings } satisfies ToIr);
  }

  private stop(): void {
    clearTimeout(this.deadline);
    this.worker?.terminate();
    this.worker = undefined;
  }

  private receive(message: FromIr): void {
    if (message.kind === "compiled") {
      const lines = message.optimised.trimEnd().split("\n");
      const note = `${counted(message.opsAfter, "op")}, from ${message.opsBefore}`;
      this.optimised.show(
        lines.map((text) => ({ text, instruction: -1 })),
        note,
      );
      this.host.show(message.host, counted(message.host.length, "line"));
      this.stages.classList.remove("stale");
      this.deadline = window.setTimeout(() => {
        this.stop();
        this.receive({ kind: "fault", message: `Stopped after ${TIME_LIMIT_SECONDS} seconds. Does the loop end?` });
      }, 1000 * TIME_LIMIT_SECONDS);
      return;
    }

    clearTimeout(this.deadline);
    this.isBusy = false;
    if (message.kind === "result") {
      const rows = [...message.globals, ["exit_tb", message.exit] as const];
      const width = Math.max(...rows.map(([name]) => name.length));
      const row = ([name, value]: readonly [string, bigint]): HTMLElement =>
        element(
          "div",
          "",
          `${name.padEnd(width)}  `,
          element("span", "number", `0x${value.toString(16)}`),
          element("span", "comment", `  ${value}`),
        );
      byId("result").replaceChildren(...rows.map(row));
    } else {
      byId("result").replaceChildren(element("span", "bad", message.message));
      if (message.line === undefined) return;
      this.lines.children[message.line - 1]?.classList.add("faulty");
      this.stages.classList.add("stale");
    }
  }
}
