import { likeTheKernel } from "./kernel.ts";

for (const name of ["memory", "bad-pointers", "sockets", "terminal", "ipc"]) likeTheKernel(`linux/programs/${name}.c`);
for (const name of ["vfork", "stress"]) likeTheKernel(`processes/programs/${name}.c`);
for (const backend of ["wasm", "interp"]) likeTheKernel("portable/files.c", ["--backend", backend]);
likeTheKernel("threads/programs/raised.c", ["--backend", "interp"]);
likeTheKernel("threads/programs/asynchronous.c");
likeTheKernel("threads/programs/exceptions.cpp", [], ["-fnon-call-exceptions"]);

// The C library uses exclusives where the model has no other atomics.
likeTheKernel("threads/programs/threads.c", ["-cpu", "cortex-a53"]);
for (const env of [{}, { TCG_HOT_THRESHOLD: "3" }, { TCG_CODE_SIZE: "65536" }]) {
  likeTheKernel("threads/programs/stress.c", [], [], env);
}
likeTheKernel("threads/programs/stress.c", ["-cpu", "cortex-a53"]);
