import { likeTheKernel } from "./kernel.ts";

for (const name of ["threads", "raised"]) likeTheKernel(`threads/programs/${name}.c`);
for (const name of ["fork", "exec"]) likeTheKernel(`processes/programs/${name}.c`);
for (const name of ["files", "events"]) likeTheKernel(`linux/programs/${name}.c`);
likeTheKernel("threads/programs/raised.c", ["--backend", "wasm"]);
