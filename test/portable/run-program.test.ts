import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { fileURLToPath } from "node:url";
import { availableBackends } from "../../src/backend/index.ts";
import { type ProgramOptions, runProgram } from "../../src/linux/hosts/portable/run-program.ts";
import { CROSS_GCC, needs } from "../support/index.ts";
import { guestProgram, runText, text } from "./support.ts";

const scene = (args: string[], options: Partial<ProgramOptions> = {}) =>
  runText({ program: guestProgram("scenes.c"), args, signal: AbortSignal.timeout(60_000), ...options });

/** A user at a terminal, who types each piece of text once the screen ends in its cue. */
async function converse(name: string, script: [cue: string, keys: string][], backend?: string) {
  let screen = "";
  let changed = () => {};
  const decoder = new TextDecoder();
  async function* keyboard() {
    for (const [cue, keys] of script) {
      while (!screen.endsWith(cue)) await new Promise<void>((resolve) => (changed = resolve));
      yield keys;
    }
    await new Promise(() => {});
  }
  const onStdout = (bytes: Uint8Array) => {
    screen += decoder.decode(bytes, { stream: true });
    changed();
  };
  const result = await scene([name], { stdin: keyboard(), onStdout, terminal: { columns: 100, rows: 30 }, backend });
  return { ...result, screen };
}

describe("runProgram", needs(CROSS_GCC), () => {
  test("passes arguments, the environment and the working directory", async () => {
    const { stdout, status, signal } = await scene(["facts", "é x"], { env: { NAME: "ü" }, cwd: "/a/b", argv0: "me" });
    assert.deepEqual([stdout, status, signal], ["me é x ü /a/b 0\n", 0, null]);
  });

  test("sees the given files, and none of the host's", async () => {
    const paths = [
      "/data/é",
      "/link",
      "/empty",
      "/../../etc/passwd",
      fileURLToPath(import.meta.url),
      "/out",
      "/dev/fd/17",
    ];
    const files = { "/data/é": "", "/link": { link: "data/é" }, "/empty/": "", "/out": { link: "../../etc/passwd" } };
    const { stdout } = await scene(["open", ...paths], { files });
    assert.equal(stdout, `${"opened\n".repeat(3)}${"ENOENT\n".repeat(4)}`);
  });

  test("gives the files back, and leaves the caller's arrays alone", async () => {
    const bytes = new TextEncoder().encode("old-rest");
    const { files } = await scene(["append", "/old", "/tmp/new"], { files: { "/old": bytes.subarray(0, 3) } });
    assert.deepEqual(
      Object.entries(files).map(([path, data]) => `${path} ${text(data)}`),
      ["/old old+", "/tmp/new +"],
    );
    assert.equal(text(bytes), "old-rest");
  });

  test("takes input whole, or as it comes", async () => {
    assert.equal((await scene(["cat"], { stdin: "all at once" })).stdout, "[all at once]");
    const events: string[] = [];
    async function* pieces() {
      for (const piece of ["one", "", "two"]) {
        events.push(piece);
        yield piece;
      }
    }
    const { stdout } = await scene(["cat"], { stdin: pieces(), onStdout: (bytes) => events.push(text(bytes)) });
    assert.deepEqual([events, stdout], [["one", "[one]", "", "two", "[two]"], ""]);
  });

  test("a terminal edits lines, or passes keys on when it is raw", async () => {
    const cooked = await converse("cat", [
      ["", "ab\x7fé\x7fc\r"],
      ["]", "x y\x17z\x04"],
      ["z]", "\x04"],
    ]);
    assert.equal(cooked.screen, "ab\b \bé\b \bc\r\n[ac\r\n]x y\b \bz[x z]");
    assert.equal((await converse("keys", [["30\n", "a\r\x03q"]])).screen, "100x30\n<97><13><3>");
  });

  for (const backend of availableBackends()) {
    test(`Control-C and an AbortSignal reach a loop, on ${backend}`, async () => {
      assert.equal((await converse("spin", [["spinning\r\n", "\x03"]], backend)).signal, "SIGINT");
      const { screen } = await converse(
        "interrupt",
        [
          ["reading\r\n", "\x03"],
          ["spinning\r\n", "\x03"],
        ],
        backend,
      );
      assert.equal(screen, "reading\r\n^CEINTR\r\nspinning\r\n^Ccaught 2\r\n");

      const controller = new AbortController();
      const onStdout = () => setTimeout(() => controller.abort(new Error("enough")), 50);
      await assert.rejects(scene(["spin"], { backend, onStdout, signal: controller.signal }), /enough/);
    });
  }

  test("an AbortSignal ends a sleep", async () => {
    await assert.rejects(scene(["sleep"], { signal: AbortSignal.timeout(100) }), { name: "TimeoutError" });
  });

  test("an alarm reaches a loop and a pause", async () => {
    assert.equal((await scene(["alarm"])).stdout, "14 -1 0\n");
  });

  test("runs another program in place of itself", async () => {
    const files = { "/script": "#!/program facts\n" };
    assert.equal((await scene(["exec", "/program", "facts", "again"])).stdout, "/program again (null) / 0\n");
    assert.equal((await scene(["exec", "/script"], { files })).stdout, "/program /script (null) / 0\n");
    assert.equal((await scene(["exec", "/missing"])).stdout, "ENOENT\n");
  });

  test("says why a program ended, and what it could not have", async () => {
    const ends = async (name: string, signal: string | null, messages: RegExp, stdout?: string) => {
      const result = await scene([name], { memoryLimit: 8 << 20 });
      assert.equal(result.signal, signal, name);
      assert.match(result.messages.join("\n"), messages);
      if (stdout) assert.equal(result.stdout, stdout);
    };
    await ends("crash", "SIGSEGV", /main\+0x\w+ in program\): writing address 0x10, which is not mapped$/);
    await ends("abort", "SIGABRT", /SIGABRT/);
    await ends("hog", "SIGKILL", /needs more memory than the limit of 8388608 bytes/);
    await ends("flood", "SIGKILL", /wrote more output than the limit/);
    await ends("stuck", "SIGKILL", /only another thread or process/);
    await ends("malloc", null, /^$/, "refused\n");
    await ends("fill", null, /^$/, "ENOSPC\n");
    await ends("beyond", null, /^(.*(threads|sockets|processes).*x64 back end\n?){3}$/, "-2 -1 1\n");
  });

  test("calls with careless arguments fail by an errno, and never by an exception", async () => {
    for (let seed = 1; seed <= 2; seed++) {
      const terminal = seed % 2 ? undefined : { columns: 80, rows: 24 };
      const { status, messages } = await scene(["careless", `${seed}`], { terminal, memoryLimit: 64 << 20 });
      assert.equal(status, 42, `seed ${seed}: ${messages.at(-1)}`);
    }
  });

  test("what a callback or the input throws rejects the promise", async () => {
    const error = Object.assign(new Error("mine"), { code: "EPIPE", syscall: "write" });
    const fails = () => {
      throw error;
    };
    await assert.rejects(scene(["facts", ""], { onStdout: fails }), error);
    await assert.rejects(scene(["cat"], { stdin: { [Symbol.asyncIterator]: () => ({ next: fails }) } }), error);
  });

  test("bad options are refused by name", async () => {
    const program = guestProgram("scenes.c");
    const refuses = (options, message: RegExp) => assert.rejects(runProgram(options), message);
    await refuses(undefined, /program must be/);
    await refuses({ program: "/none" }, /\/none: no such file/);
    await refuses({ program: new Uint8Array(100) }, /not an ELF/);
    await refuses({ program: program.subarray(0, 2000) }, /truncated/);
    await refuses({ program, args: "x" }, /args must be/);
    await refuses({ program, env: { A: 1 } }, /env must/);
    await refuses({ program, cwd: "x" }, /cwd must/);
    await refuses({ program, stdin: 5 }, /stdin must/);
    await refuses({ program, terminal: {} }, /terminal must/);
    await refuses({ program, onStdout: 1 }, /onStdout must/);
    await refuses({ program, memoryLimit: 2 ** 40 }, /memoryLimit must/);
    await refuses({ program, backend: "arm" }, /unknown backend/);
    await refuses({ program, files: { a: "" } }, /"a" is not an absolute path/);
    await refuses({ program, files: { "/a": 1 } }, /"\/a" must be/);
    await refuses({ program, files: { "/a": "", "/a/b": "" } }, /"\/a\/b" cannot be made/);
  });
});
