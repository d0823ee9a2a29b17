/** Panes of code, side by side. Pointing at a line lights up all the lines from the same guest instruction. */
import type { ListingLine } from "../backend/backend.ts";
import { element } from "./dom.ts";

/** Successive multiples of this angle stay far apart. */
const GOLDEN_ANGLE = 137.5;

const TOKEN =
  /(#.*|;;.*|^\s*[\da-f]{4,}:?(?=\s))|(-?\b(?:0x[\da-f]+|\d+)\b|\$-?\d\w*)|(\$[\w.]+)|([\p{L}_][\p{L}\d_.]*)/giu;

/** One line of any of the languages shown, coloured. Its first word is its op. */
export function colouredLine(text: string): HTMLElement {
  const line = element("div", "line");
  let done = 0;
  let hasOp = false;
  for (const { 0: token, 1: comment, 2: number, 3: label, index } of text.matchAll(TOKEN)) {
    const kind: string = comment ? "comment" : number ? "number" : label ? "label" : hasOp ? "" : "op";
    if (kind === "") continue;
    hasOp ||= kind === "op";
    line.append(text.slice(done, index), element("span", kind, token));
    done = index + token.length;
  }
  line.append(text.slice(done));
  return line;
}

export class Listing {
  readonly pane: HTMLElement;
  readonly scroller = element("div", "scroller");
  private readonly note = element("small", "");

  constructor(title: string, whileEmpty = "") {
    this.scroller.dataset.empty = whileEmpty;
    this.scroller.tabIndex = 0;
    this.pane = element("section", "pane", element("h2", "", title, this.note), this.scroller);
  }

  show(lines: readonly ListingLine[], note: string): void {
    const all = element("div", "lines");
    for (const { text, instruction } of lines) {
      const line = all.appendChild(colouredLine(text));
      if (instruction < 0) continue;
      line.dataset.instruction = String(instruction);
      line.style.setProperty("--hue", String(210 + instruction * GOLDEN_ANGLE));
    }
    this.scroller.replaceChildren(all);
    this.note.textContent = note;
  }

  clear(): void {
    this.scroller.replaceChildren();
    this.note.textContent = "";
  }

  /** Scrolls an instruction's first line to this far below the top. */
  reveal(instruction: string, distance: number): void {
    const line = this.scroller.querySelector<HTMLElement>(`[data-instruction="${instruction}"]`);
    if (line) this.scroller.scrollTo({ top: line.offsetTop - distance, behavior: "smooth" });
  }
}

/** Puts listings in a container. A click brings the matching lines of the others level with the one clicked. */
export function linkListings(container: HTMLElement, listings: readonly Listing[]): void {
  container.append(...listings.map(({ pane }) => pane));
  const lineAt = ({ target }: Event) => (target as HTMLElement).closest<HTMLElement>("[data-instruction]");

  container.addEventListener("mouseover", (event) => {
    const instruction = lineAt(event)?.dataset.instruction;
    if (instruction === undefined) return;
    for (const line of container.querySelectorAll(".linked")) line.classList.remove("linked");
    for (const line of container.querySelectorAll(`[data-instruction="${instruction}"]`)) line.classList.add("linked");
  });

  container.addEventListener("click", (event) => {
    const line = lineAt(event);
    const clicked = listings.find(({ scroller }) => scroller.contains(line));
    if (!line || !clicked) return;
    for (const listing of listings) {
      if (listing !== clicked)
        listing.reveal(line.dataset.instruction as string, line.offsetTop - clicked.scroller.scrollTop);
    }
  });
}
