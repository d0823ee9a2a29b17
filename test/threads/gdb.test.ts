/** The GDB stub, driven by GDB itself. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { describe, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { CROSS_GCC, compileGuest, crossGcc, needs, tcg } from "../support/index.ts";
import { Running, source } from "./programs.ts";

const program = (linking = ["-static"]): string => compileGuest(source("debugged.c"), ["-g", "-O0", ...linking]);

async function listening() {
  const server = createServer().listen(0, "127.0.0.1").unref();
  await once(server, "listening");
  return { server, port: (server.address() as AddressInfo).port };
}

async function freePort(): Promise<number> {
  const { server, port } = await listening();
  await once(server.close(), "close");
  return port;
}

/** One attempt at a time, since the stub takes a single connection and resets any other. */
async function connectOnce(port: number, guest: Running) {
  for (;;) {
    const socket = connect(port, "127.0.0.1");
    if (await once(socket, "connect").catch(() => false)) return socket;
    assert.equal(guest.child.exitCode ?? guest.child.signalCode, null, guest.output);
    await setTimeout(5);
  }
}

/** GDB is given no file: it gets the program and its libraries through the stub. */
async function debug(command: string[], script: string) {
  const port = await freePort();
  const guest = Running.guest(["-g", `${port}`, ...command]);
  const lines = ["set tcp connect-timeout 100", `target remote 127.0.0.1:${port}`, ...script.split(/;\s+/)];
  return { guest, gdb: new Running("gdb-multiarch", ["-nx", "-batch", ...lines.flatMap((line) => ["-ex", line])]) };
}

/** The patterns must match in this order. */
async function expectOutput(running: Running, ...patterns: RegExp[]): Promise<void> {
  let rest = (await running.ended).output;
  for (const pattern of patterns) {
    assert.match(rest, pattern);
    rest = rest.slice(rest.search(pattern) + 1);
  }
}

describe("GDB", needs("native", CROSS_GCC, "gdb-multiarch"), () => {
  test("breaks, steps, calls, watches, and changes registers and memory in a dynamic program", async () => {
    const { guest, gdb } = await debug(
      [program([]), "sum"],
      `break square; continue; backtrace; continue; finish; delete; print square(7); watch total; continue; delete;
      set var total = 40; break *halve; continue; print $fa0.double; set $fa0.double = 5; set $before = $pc; stepi;
      print $pc - $before; set $frm = 3; print $fcsr; print *(char *)0; info sharedlibrary; continue`,
    );
    await expectOutput(
      gdb,
      /Breakpoint 1, square \(value=1\)/,
      /#1 .* in main \(count=2/,
      /square \(value=2\)/,
      /Value returned is \$\d = 4\n/,
      /= 49\n/,
      /Old value = 1\nNew value = 5\n/,
      /= 49\n/,
      /= 2\n/,
      /= 96\n/,
      /libc\.so\.6/,
      /exited with code 061/,
    );
    assert.match(gdb.output, /Cannot access memory at address 0x0/);
    assert.deepEqual(await guest.ended, {
      status: 49,
      signal: null,
      output: "total 49, half 2.5, next descriptor 3\n",
    });
  });

  test(
    "does the same in an AArch64 program, and goes through its signal frame",
    needs(crossGcc("aarch64")),
    async () => {
      const arm = compileGuest(source("debugged.c"), ["-g", "-O0"], "aarch64");
      const { guest, gdb } = await debug(
        [arm, "sum"],
        `break square; continue; backtrace; finish; delete; print square(7); break *halve; continue; print $d0.f;
      set $v0.d.f[0] = 5; set $before = $pc; stepi; print $pc - $before; set $cpsr = 0x60000000; stepi; print/x $cpsr;
      print/x $fpcr; continue`,
      );
      await expectOutput(
        gdb,
        /#1 .* in main \(count=2/,
        /Value returned is \$\d = 1\n/,
        /= 49\n/,
        /= 14\n/,
        /= 4\n/,
        /= 0x60000000\n/,
        /= 0x0\n/,
        /exited with code 016/,
      );
      assert.match((await guest.ended).output, /^total 14, half 2.5,/);

      const signals = await debug([arm, "signals"], "continue; break on_signal; continue; backtrace; kill");
      await expectOutput(signals.gdb, /<signal handler called>.* in main /s, /killed/);
    },
  );

  test("lists threads, holds the others while one steps, and sees each hit of a breakpoint", async () => {
    const { guest, gdb } = await debug(
      [program(), "threads"],
      `break reached; continue; info threads; thread 2; set var released = 1; set scheduler-locking on; continue;
      thread 3; set scheduler-locking off; ignore 1 100; continue; info breakpoints`,
    );
    await expectOutput(
      gdb,
      /hit Breakpoint 1, reached \(id=0\)/,
      /2 +Thread \S+ "worker" .*worker \(id=0x1\)/,
      /3 +Thread \S+ "worker" .*worker \(id=0x2\)/,
      /Thread 2 "worker" hit Breakpoint 1, reached \(id=1\)/,
      /Switching to thread 3.*\n.*worker \(id=0x2\).*\n.*while \(!released\)/,
      /exited normally/,
      /already hit 41 times/,
    );
    assert.equal((await guest.ended).status, 0);
  });

  test("sees signals, and may pass or drop them", async () => {
    const { guest, gdb } = await debug(
      [program(), "signals"],
      `continue; break on_signal; continue; backtrace; continue; signal 0; print total;
      print $_siginfo._sifields._sigfault.si_addr; continue`,
    );
    await expectOutput(
      gdb,
      /received signal SIGUSR1/,
      /<signal handler called>.* in main /s,
      /received signal SIGUSR1/,
      /received signal SIGSEGV.*\n.*\n.*\(volatile long \*\)24/,
      /= 100\n/,
      /= \(void \*\) 0x18\n/,
      /terminated with signal SIGSEGV/,
    );
    assert.equal((await guest.ended).signal, "SIGSEGV");
  });

  test("lets a child run free, and follows an exec", async () => {
    const { guest, gdb } = await debug([program(), "family"], "break square; continue; delete; continue");
    await expectOutput(gdb, /is executing new program/, /square \(value=1\)/, /exited with code 016/);
    assert.match((await guest.ended).output, /status = 2304\ntotal 14/);
  });

  test("interrupts a loop, and kills", async () => {
    const { guest, gdb } = await debug([program(), "spin"], "continue; kill");
    await guest.printed("waiting");
    gdb.child.kill("SIGINT");
    await expectOutput(gdb, /received signal SIGINT/, /killed/);
    assert.equal((await guest.ended).signal, "SIGKILL");
  });

  test("interrupts a blocked call, which goes on after it detaches", async () => {
    const { guest, gdb } = await debug([program(), "read"], "continue; backtrace; detach");
    await guest.printed("waiting");
    gdb.child.kill("SIGINT");
    await expectOutput(gdb, /received signal SIGINT/, /main /, /detached/);
    guest.child.stdin.end("x");
    assert.equal((await guest.ended).status, 1);
  });

  test("bad packets get errors, and the guest runs on when the connection drops", async () => {
    const port = await freePort();
    const guest = Running.guest(["-g", `${port}`, program(), "sum"]);
    const framed = (body: string): string =>
      `$${body}#${(Buffer.from(body).reduce((sum, byte) => sum + byte, 0) % 256).toString(16).padStart(2, "0")}`;
    const exchanges = [
      ["$g#00", "-"],
      ...[
        ["nonsense", ""],
        ["m0,8", "E0e"],
        ["mffffffffffffffff,8", "E0e"],
        ["M0,1:00", "E0e"],
        ["pzz", "E16"],
        ["p999", "E16"],
        ["P1=00", "E16"],
        ["Hg7fffffff", "E03"],
        ["Z0,0,2", "E0e"],
        ["vCont;x", "E16"],
        ["vFile:pread:9,1,0", "F-1,9"],
      ].map(([packet, reply]) => [framed(packet), `+${framed(reply)}`]),
    ];
    const socket = await connectOnce(port, guest);
    const replies = (await socket.end(exchanges.map(([packet]) => packet).join("")).toArray()).join("");
    assert.equal(replies, exchanges.map(([, reply]) => reply).join(""));
    assert.equal((await guest.ended).status, 14);
  });

  test("a port in use, and a back end without a stub, are refused", async () => {
    const { server, port } = await listening();
    const outcomes = [[], ["--backend", "interp"]].map((more) => tcg(["run", ...more, "-g", `${port}`, program()]));
    server.close();
    assert.deepEqual(
      outcomes.map(({ status, stderr }) => [status, stderr]),
      [
        [1, `tcg: cannot wait for GDB on port ${port}: it is in use\n`],
        [1, "tcg: -g needs the x64 back end\n"],
      ],
    );
  });
});
