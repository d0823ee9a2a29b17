/** Programs with threads and signals print what they print on the real kernel. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, test } from "node:test";
import { availableBackends } from "../../src/backend/index.ts";
import { CROSS_GXX, compileGuest, compileHost, needs, run, tcg } from "../support/index.ts";
import { compare, forGuest, forHost, native, Running, source, stress } from "./programs.ts";

describe("as on the real kernel", native, () => {
  for (const backend of availableBackends()) {
    test(`signals that a program raises itself, on ${backend}`, () => compare("raised.c", ["--backend", backend]));
  }
  test("signals from timers, into loops and blocked calls", () => compare("asynchronous.c"));
  test("threads", () => compare("threads.c"));
  test("ways for a threaded process to end", () => {
    assert.equal(tcg(["run", forGuest("endings.c")]).stdout, run(forHost("endings.c")).stdout);
  });
  test("threads, with every call made by way of JavaScript", () =>
    compare("threads.c", ["-strace", "-D", "/dev/null"]));

  test("C++ exceptions", needs("g++", CROSS_GXX), () => {
    const [program, flags] = [source("exceptions.cpp"), ["-fnon-call-exceptions"]];
    const expected = run(compileHost(program, flags));
    assert.match(expected.stdout, /caught signal 11/);
    assert.deepEqual(tcg(["run", compileGuest(program, flags)]), expected);
  });

  test("threads, signals, faults and rewritten code at once", () => {
    stress(5);
  });
});

describe("signals from outside", native, () => {
  const stateOf = ({ child }: Running): string => /\) (\w)/.exec(readFileSync(`/proc/${child.pid}/stat`, "utf8"))[1];

  const cases: [args: string[], signals: NodeJS.Signals[]][] = [
    [["default", "spin"], ["SIGINT"]],
    [["default", "read", "threaded"], ["SIGUSR1"]],
    [
      ["catch", "spin"],
      ["SIGTERM", "SIGINT"],
    ],
    [["catch", "spin"], ["SIGSEGV"]],
    [["catch", "spin", "threaded"], ["SIGUSR1"]],
    [
      ["catch", "spin", "threaded"],
      ["SIGSTOP", "SIGCONT"],
    ],
    [
      ["catch", "read"],
      ["SIGWINCH", "SIGHUP"],
    ],
  ];
  for (const [args, signals] of cases) {
    test(`${signals.join(" then ")} to a program that does ${args.join(", ")}`, async () => {
      const [expected, actual] = await Promise.all(
        [new Running(forHost("outside.c"), args), Running.guest([forGuest("outside.c"), ...args])].map(
          async (running) => {
            await running.printed("ready");
            for (const signal of signals) {
              running.child.kill(signal);
              if (signal === "SIGSTOP") await running.until(() => stateOf(running) === "T");
            }
            return running.ended;
          },
        ),
      );
      assert.deepEqual(actual, expected);
    });
  }
});

describe("what only RISC-V can show", native, () => {
  // The sizes are those of `struct rt_sigframe` in Linux. QEMU's frame is smaller, and it accepts a damaged one.
  const FRAME = `signal 4, code 1, 58 registers right, fcsr 0x65
inspect: machine->__gregs[REG_PC] == (long)trapping = 1
inspect: info->si_addr == trapping = 1
inspect: (char *)context - (char *)info = 128
inspect: machine->__gregs[REG_SP] - (long)info = 1088
inspect: __builtin_frame_address(0) == info = 1
returns by 08b00893 00000073
58 registers changed, fcsr 0x21
${"signal 11, code 1, pc exact 1, address 24\n".repeat(3)}signal 5, code 1, pc exact 1, address the pc
damaged frame: signal 11, code 0x80
`;
  for (const backend of availableBackends()) {
    test(`the signal frame, on ${backend}`, () => {
      assert.equal(tcg(["run", "--backend", backend, forGuest("frame.c")]).stdout, FRAME);
    });
  }

  test("rewritten code reaches a thread that spins in it", () => {
    assert.equal(tcg(["run", forGuest("rewriting.c")]).stdout, "freed 20\n");
  });
});

test("a back end without threads says so", native, () => {
  const { stderr, status } = tcg(["run", "--backend", "interp", forGuest("stress.c")]);
  assert.match(stderr, /^tcg: the guest asked for threads, which need the x64 back end\n/);
  assert.notEqual(status, 0);
});
