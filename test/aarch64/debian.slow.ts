/** Debian's arm64 programs print what they print under QEMU. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import {
  compileGuest,
  crossRoot,
  debianRoot,
  needs,
  type Outcome,
  qemu10,
  scratchFolder,
  tcg,
} from "../support/index.ts";
import { withTools } from "./support.ts";

const TEXT = Array.from(
  { length: 20_000 },
  (_, n) => `${(n * 7919) % 100003} is line ${n.toString(36)} ${n / 7}\n`,
).join("");

/** Eight frames of 128 by 96 pixels, with a pattern that moves. */
const VIDEO = Uint8Array.from({ length: 8 * 128 * 144 }, (_, at) => {
  const [x, y, frame] = [at % 128, (at >> 7) % 144, Math.floor(at / (128 * 144))];
  return 128 + 90 * Math.sin((x + 3 * frame) / 9) * Math.cos((y - frame) / 5) + ((at * 2654435761) >>> 28);
});

const PERL = `my %count; $count{length $_}++ for map { split } <>;
printf "%d %d %.17g\\n", $_, $count{$_}, $count{$_} ** 0.3 for sort { $a <=> $b } keys %count;`;

const PYTHON = `import hashlib, json, math, os, threading, zlib
data = json.dumps({i: math.gamma(i / 3) for i in range(1, 300)}).encode()
worker = threading.Thread(target=lambda: print(zlib.crc32(zlib.compress(data)), hashlib.sha256(data).hexdigest()))
worker.start(); worker.join()
print(7 ** 200, sum(math.sin(i) for i in range(50000)), os.uname().machine)`;

const C = `double dot(const float *a, const float *b, int n) { double s = 0; while (n--) s += a[n] * b[n] / 3.1; return s; }
unsigned hash(const char *p) { unsigned h = 5381; for (; *p; p++) h = h * 33 ^ *p; return h % 1009; }`;

/** Each is hot enough for its engine to compile it, and makes garbage for the collector's threads. */
const JAVASCRIPT = `let sum = 0, kept = [];
for (let i = 0; i < 2e6; i++) { sum += Math.sqrt(i) * (i % 7); if (i % 50 === 0) kept.push({ text: "n" + i }); }
new WebAssembly.Memory({ initial: 1 });
console.log(sum, process.arch, require("node:crypto").hash("sha1", JSON.stringify(kept).replace(/\\d+5/g, "x")));`;

const JAVA = `public class Main { public static void main(String[] args) {
  System.out.println(java.util.stream.LongStream.range(0, 3_000_000).parallel().map(i -> Long.toString(i * i).hashCode()).sum());
  try { System.out.println(((Object) (args.length > 0 ? args : null)).hashCode()); } catch (NullPointerException e) { System.out.println("null"); }
  System.out.println(System.getProperty("os.arch") + " " + StrictMath.log(7) / Math.sqrt(3));
} }`;

const KEY = ["-K", "000102030405060708090a0b0c0d0e0f", "-iv", "0f0e0d0c0b0a09080706050403020100"];
const X264 = "--quiet --no-progress --threads 2 --input-res 128x96 --demuxer raw --muxer raw -o - video";

const CASES: [packageName: string, program: string, ...args: string[]][] = [
  ["coreutils", "bin/sort", "-k1,1n", "-k5gr", "text"],
  ["coreutils", "bin/cksum", "text", "video"],
  ["perl-base", "bin/perl", "-e", PERL, "text"],
  ["python3.13", "bin/python3.13", "-B", "-c", PYTHON],
  ["cpp-14", "libexec/gcc/aarch64-linux-gnu/14/cc1", "-quiet", "-nostdinc", "-O3", "code.c", "-o", "-"],
  ["openssl", "bin/openssl", "enc", "-aes-128-cbc", ...KEY, "-in", "video"],
  ["openssl", "bin/openssl", "enc", "-chacha20", "-K", KEY[1] + KEY[3], "-iv", KEY[3], "-in", "video"],
  [
    "openssl",
    "bin/openssl",
    "mac",
    "-cipher",
    "AES-128-GCM",
    "-macopt",
    `hexkey:${KEY[1]}`,
    "-macopt",
    "hexiv:0102",
    "-in",
    "text",
    "GMAC",
  ],
  ["x264", "bin/x264", ...X264.split(" ")],
  ["fzf", "bin/fzf", "--filter", "77linez"],
  ["ripgrep", "bin/rg", "-n", "^\\d*77 is line \\w+z ", "text"],
  ["nodejs", "bin/node", "-e", JAVASCRIPT],
  ["openjdk-21-jdk-headless", "lib/jvm/java-21-openjdk-arm64/bin/java", "-XX:-UsePerfData", "Main.java"],
];

/** x264 says how fast it went. */
const untimed = (outcome: Outcome): Outcome => ({ ...outcome, stderr: outcome.stderr.replace(/[\d.]+ fps/, "") });

describe("Debian's arm64 programs", needs("native", "debian"), () => {
  for (const [packageName, program, ...args] of CASES) {
    test(`${program} ${args.slice(0, 2).join(" ").slice(0, 16)}`, () => {
      const root = debianRoot([...new Set(CASES.map(([name]) => name))], "arm64");
      const cwd = scratchFolder();
      for (const [name, data] of Object.entries({ text: TEXT, video: VIDEO, "code.c": C, "Main.java": JAVA })) {
        writeFileSync(join(cwd, name), data);
      }
      const command = ["-cpu", "neoverse-n1", "-L", root, join(root, "usr", program), ...args];
      const options = { cwd, input: TEXT, encoding: "latin1", env: { LC_ALL: "C" }, timeout: 600_000 } as const;
      const expected = qemu10(command, options, "aarch64");
      assert.ok(expected.status === 0 && expected.stdout.length > 30, `${packageName}: ${expected.stderr}`);
      assert.deepEqual(untimed(tcg(["run", ...command], options)), untimed(expected));
    });
  }
});

/** It does what its argument says is wrong. */
const BUGS = `#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
int shared;
static void *race(void *unused) { shared++; return 0; }
int main(int count, char **args) {
  volatile char *volatile block = malloc(32);
  pthread_t threads[2];
  if (*args[1] == 'r') for (int i = 0; i < 2; i++) pthread_create(threads + i, 0, race, 0);
  if (*args[1] == 'r') for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
  if (*args[1] == 'o') block[32] = 1;
  if (*args[1] == 'u') printf("%d", count << 16 * count);
  free((char *)block);
  puts("done");
}`;

const SANITIZERS: [name: string, bug: string, report: RegExp][] = [
  ["address", "overflow", /AddressSanitizer: heap-buffer-overflow/],
  ["hwaddress", "overflow", /HWAddressSanitizer: tag-mismatch/],
  ["thread", "race", /ThreadSanitizer: data race/],
  ["undefined", "undefined", /shift exponent 32 is too large/],
];

describe("sanitizers", withTools, () => {
  for (const [name, bug, report] of SANITIZERS) {
    test(name, () => {
      const program = compileGuest({ text: BUGS }, ["-w", `-fsanitize=${name}`], "aarch64");
      // The leak checker needs ptrace.
      const options = { env: { ASAN_OPTIONS: "detect_leaks=0" } };
      const outcome = (what: string) => tcg(["run", "-L", crossRoot("aarch64"), program, what], options);
      assert.deepEqual(outcome("none"), { status: 0, signal: null, stdout: "done\n", stderr: "" });
      assert.match(outcome(bug).stderr, report);
    });
  }
});
