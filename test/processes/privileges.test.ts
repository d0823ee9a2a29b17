import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { cli, compileGuest, run } from "../support/index.ts";
import { asRoot, compareCopies, withNamespaces } from "./privileges.ts";

test("credentials change as on the host's kernel, in every thread and at an exec", asRoot, () => {
  assert.match(compareCopies("credentials"), /^user 4321 4321 4321 4321/m);
});

test("namespaces are made and entered as on the host's kernel", withNamespaces, () => {
  assert.match(compareCopies("namespaces"), /^inner, user 0$/m);
});

describe("a thread, a fork and a new user namespace", withNamespaces, () => {
  const text = `
    #include <pthread.h>
    #include <sched.h>
    #include <stdio.h>
    #include <sys/wait.h>
    #include <unistd.h>
    static void *same(void *value) { return value; }
    int main(void) {
      pthread_t thread;
      int status, unshared = unshare(CLONE_NEWUSER);
      pthread_create(&thread, 0, same, 0), pthread_join(thread, 0);
      if (fork() == 0) _exit(7);
      wait(&status), printf("%d %d", unshared, WEXITSTATUS(status));
    }`;
  const node = process.execPath;
  const launchers = {
    "where Node uses io_uring": ["env", "UV_USE_IO_URING=1", node],
    "under an outer /proc": ["unshare", "-Urpf", "--kill-child", node],
    "where no signal can be queued": ["prlimit", "--sigpending=0:0", node],
    "where Node has options of its own": [node, "--no-warnings"],
  };
  for (const [name, [first, ...rest]] of Object.entries(launchers)) {
    test(name, () => {
      const program = compileGuest({ text }, ["-static", "-pthread"]);
      const outcome = run(first, [...rest, cli(), "run", program], { timeout: 20_000 });
      assert.deepEqual(outcome, { status: 0, signal: null, stdout: "0 7", stderr: "" });
    });
  }
});
