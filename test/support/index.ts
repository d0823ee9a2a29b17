export {
  CROSS_GCC,
  CROSS_GXX,
  CROSS_ROOT,
  compileGuest,
  compileHost,
  crossGcc,
  crossRoot,
  type TestGuest,
} from "./compile.ts";
export { debianRoot } from "./debian.ts";
export { cli, type Outcome, PROJECT, qemu, qemu10, run, scratchFolder, tcg } from "./run.ts";
export { needs, which } from "./tools.ts";
