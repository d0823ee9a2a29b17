/** The playground's page: two views, chosen by the address's fragment. Each is set up when first shown. */
import { byId } from "./dom.ts";
import { IrView } from "./ir-view.ts";
import { ProgramView } from "./program-view.ts";

const views: { ir?: IrView; program?: ProgramView } = {};

function show(): void {
  const isIr = location.hash === "#ir";
  byId("ir-view").hidden = !isIr;
  byId("program-view").hidden = isIr;
  for (const link of document.querySelectorAll("nav a")) {
    link.setAttribute("aria-current", (link.getAttribute("href") === "#ir") === isIr ? "page" : "false");
  }
  if (isIr) views.ir ??= new IrView();
  else if (!views.program) {
    views.program = new ProgramView();
    views.program.run();
  }
}

const carriesFiles = (event: DragEvent): boolean => event.dataTransfer?.types.includes("Files") ?? false;

addEventListener("hashchange", show);
addEventListener("dragover", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  document.body.classList.add("dropping");
});
addEventListener("dragleave", () => document.body.classList.remove("dropping"));
addEventListener("drop", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  document.body.classList.remove("dropping");
  location.hash = "#program";
  show();
  views.program?.open([...(event.dataTransfer?.files ?? [])]);
});
show();
