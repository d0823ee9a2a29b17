/** Writes a guest's file of templates. Usage: make-templates.ts GUEST FILE. With no arguments it lists the guests. */
import { renameSync, writeFileSync } from "node:fs";
import { x64 } from "../src/backend/x64/index.ts";
import { templateCompiler } from "../src/backend/x64/template-compiler.ts";
import { guestForms } from "../src/guest/index.ts";
import { makeTemplateFile } from "../src/runtime/templates/file.ts";

const [guest, file] = process.argv.slice(2);
if (!guest) {
  console.log(Object.keys(guestForms).join(" "));
  process.exit();
}
const forms = guestForms[guest]();
const notesTargets = x64.regionLimits.guessesTargets === true;
// A running emulator has the old file mapped, so that must stay whole.
writeFileSync(`${file}.new`, makeTemplateFile(forms, templateCompiler(forms.guest.layout), notesTargets));
renameSync(`${file}.new`, file);
