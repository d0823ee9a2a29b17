/** The list of hot blocks, and the four listings of the one that is picked. */
import { byId, counted, element } from "./dom.ts";
import { Listing, linkListings } from "./listing.ts";
import type { HotBlock } from "./messages.ts";

export class BlockList {
  private readonly list = byId("blocks");
  private readonly listings = {
    guest: new Listing("Guest code", "The program's own instructions."),
    ir: new Listing("IR", "What each instruction does, as simple ops."),
    optimised: new Listing("Optimised IR", "What is left after the optimiser."),
    host: new Listing("WebAssembly", "The code that your browser runs."),
  };

  constructor() {
    linkListings(byId("stages"), Object.values(this.listings));
  }

  clear(): void {
    this.list.replaceChildren();
    byId("block-count").textContent = "";
    for (const listing of Object.values(this.listings)) listing.clear();
  }

  add(block: HotBlock): void {
    const size = element("small", "", counted(block.guest.length, "instruction"));
    const button = this.list.appendChild(element("button", "", element("span", "", block.title), size));
    button.title = block.title;
    button.onclick = () => this.pick(block, button);
    byId("block-count").textContent = `${this.list.childElementCount}, in the order they got hot`;
    if (this.list.childElementCount === 1) this.pick(block, button);
  }

  private pick({ guest, ir, optimised, host }: HotBlock, button: HTMLElement): void {
    this.list.querySelector("[aria-pressed]")?.removeAttribute("aria-pressed");
    button.setAttribute("aria-pressed", "true");
    const { listings } = this;
    listings.guest.show(guest, "click a line to align the others");
    listings.ir.show(ir, counted(ir.length, "op"));
    listings.optimised.show(optimised, counted(optimised.length, "op"));
    listings.host.show(host, counted(host.length, "line"));
    for (const { scroller } of Object.values(listings)) scroller.scrollTo(0, 0);
  }
}
