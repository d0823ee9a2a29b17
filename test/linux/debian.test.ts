/** Debian's own programs print what they print under QEMU. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { debianRoot, needs, qemu, scratchFolder, tcg } from "../support/index.ts";

const TEXT = Array.from({ length: 4000 }, (_, i) => `${(i * 7919) % 1009} line ${i.toString(36)} ${i / 7}\n`).join("");

/** A fifth of a second of a rising tone, as raw 16-bit stereo. */
const SOUND = Buffer.from(Int16Array.from({ length: 18000 }, (_, i) => 9000 * Math.sin(i * (0.02 + i * 1e-6))).buffer);

const LUA = `local t = {}
for i = 1, 20000 do t[i] = (i * 7919) % 10007 + math.sin(i) end
table.sort(t)
local co = coroutine.wrap(function() for w in ("a b c"):gmatch("%a") do coroutine.yield(w:rep(2)) end end)
print(string.format("%.17g %a", t[777], t[#t] ^ 0.3), co(), co(), pcall(error, "oops"), math.mininteger // -1, 0 / 0)`;

const SQL = `create table t(a integer primary key, b real, c text);
with recursive n(i) as (select 1 union all select i + 1 from n where i < 3000)
insert into t select i, i * 1.37, printf('%x', i * 2654435761) from n;
create index by_c on t(c);
select a % 7, count(*), avg(b), max(c) from t group by 1;
pragma integrity_check;`;

const PYTHON = `import json, math, os, re, zlib
with open("out", "w") as f: json.dump({i: math.gamma(i / 3) for i in range(1, 30)}, f)
data = open("out", "rb").read()
print(re.findall(rb"\\d+\\.\\d+", data), zlib.crc32(zlib.compress(data)), 7 ** 200, sorted(os.listdir()), os.uname().machine)`;

const CASES: [packageName: string, command: string[], input?: string | Buffer][] = [
  ["busybox-static", ["busybox", "awk", "{ sum[$1 % 5] += $4 } END { for (i = 0; i < 5; i++) print sum[i] }", "text"]],
  ["busybox-static", ["busybox", "gzip", "-c"], TEXT],
  ["coreutils", ["sort", "--parallel=1", "-k1,1n", "-k4gr", "text"]],
  ["coreutils", ["sha512sum", "text", "missing"]],
  ["coreutils", ["ls", "-ln", "--time-style=+", "."]],
  ["coreutils", ["printf", "%.30f %a %5s\\n", "0.1", "1e-310", "é"]],
  ["lua5.4", ["lua5.4", "-"], LUA],
  ["sqlite3", ["sqlite3", "file.db"], SQL],
  ["xz-utils", ["xz", "-T1", "-c", "text"]],
  ["bzip2", ["bzip2"], TEXT],
  ["lame", ["lame", "--quiet", "-r", "-", "-"], SOUND],
  ["python3.13", ["python3.13", "-B", "-c", PYTHON]],
];

describe("Debian's programs", needs("native", "debian", "qemu-riscv64"), () => {
  for (const [packageName, [program, ...args], input = ""] of CASES) {
    test(`${program} ${args[0]?.slice(0, 12) ?? ""}`, () => {
      const root = debianRoot([packageName]);
      const [expected, actual] = [qemu, (all: string[], options: object) => tcg(["run", ...all], options)].map(
        (run) => {
          const cwd = scratchFolder();
          writeFileSync(join(cwd, "text"), TEXT);
          const options = { cwd, input, encoding: "latin1", env: { LC_ALL: "C" } } as const;
          return run(["-L", root, join(root, "usr/bin", program), ...args], options);
        },
      );
      assert.ok(expected.stdout.length > 30, expected.stderr);
      assert.deepEqual(actual, expected);
    });
  }
});
