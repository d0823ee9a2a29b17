import assert from "node:assert/strict";
import { test } from "node:test";
import { systemCallsOf } from "../../src/host/native.ts";
import { needs, run } from "../support/index.ts";

/** arm64 has the kernel's generic numbers, and asks for `clone3` among them. */
const headers = { x64: "asm/unistd_64.h", arm64: "asm-generic/unistd.h" };

const kernelName = (name) =>
  name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`).replace(/^sig(?!altstack)/, "rt_sig");

for (const [host, header] of Object.entries(headers)) {
  test(
    `the emulator's own system calls on ${host} have the numbers in the kernel's header`,
    needs("native", "gcc"),
    () => {
      const numbers = systemCallsOf(host);
      const macros = Object.keys(numbers).map((name) => `__NR_${kernelName(name)}`);
      const { stdout } = run("gcc", ["-E", "-P", "-"], {
        input: `#define __ARCH_WANT_SYS_CLONE3\n#include <${header}>\n${macros.join()}\n`,
      });
      assert.equal(Object.values(numbers).join(), stdout.trim().split("\n").at(-1).replaceAll(" ", ""));
    },
  );
}
