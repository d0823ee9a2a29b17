/** `tcg chroot`, in roots that hold only BusyBox. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { cli, run, scratchFolder, tcg } from "../support/index.ts";
import {
  addedTo,
  busyboxRoot,
  FROM_CACHE,
  isolated,
  NOBODY,
  needsNamespaces,
  openFolder,
  unprivilegedTcg,
} from "./support.ts";

const succeeded = (stdout: string) => ({ status: 0, signal: null, stdout, stderr: "" });

function rootWithUsers(): string {
  const root = busyboxRoot();
  fs.mkdirSync(join(root, "etc"));
  fs.writeFileSync(join(root, "etc/passwd"), "root:x:0:0::/root:/bin/sh\nann:x:100:200::/bin:/bin/sh\n");
  fs.writeFileSync(join(root, "etc/group"), "root:x:0:\nstaff:x:200:\naudio:x:300:bob,ann\n");
  return root;
}

/** Runs a script that has `tcg`, as a user who owns the root and has no privileges. */
const asUser = (root: string, script: string, subordinates?: string) =>
  run(...isolated(`${unprivilegedTcg(subordinates)}\nchown -R ${NOBODY}:${NOBODY} ${root}; cd ${root}\n${script}`));

describe("tcg chroot", needsNamespaces("debian"), () => {
  test("gives a shell with /proc, /dev and the host's names, and leaves only what that wrote", () => {
    const root = busyboxRoot("arm64");
    const input = `exec 2>&1; uname -m; id -u; pwd; cat /proc/self/comm /dev/null /etc/resolv.conf
      echo 10.0.0.1 mine >>/etc/hosts; touch /made; exit 3`;
    const { status, stdout } = tcg(["chroot", root], { input, env: { SHELL: "/no/shell", PS1: "" } });
    assert.ok(stdout.includes(`aarch64\n0\n/\ncat\n${fs.readFileSync("/etc/resolv.conf")}`), stdout);
    assert.deepEqual([status, addedTo(root)], [3, ["etc", "etc/hosts", "made"]]);
  });

  test("covers the root's own resolv.conf, and follows links inside the root", () => {
    const [root, outside] = [rootWithUsers(), scratchFolder()];
    fs.writeFileSync(join(root, "etc/resolv.conf"), "stale\n");
    fs.symlinkSync(`${outside}/hosts`, join(root, "etc/hosts"));
    const before = addedTo(root);
    const expected = ["resolv.conf", "hosts"].map((name) => fs.readFileSync(`/etc/${name}`, "utf8")).join("");
    const script = "cat /etc/resolv.conf /etc/hosts; test ! -w /etc/resolv.conf || ! touch -c /etc/resolv.conf 2>&-";
    assert.deepEqual(tcg(["chroot", root, "sh", "-c", script]), succeeded(expected));
    assert.deepEqual(tcg(["chroot", "--own-names", root, "cat", "/etc/resolv.conf"]), succeeded("stale\n"));
    assert.deepEqual([addedTo(root), fs.readdirSync(outside)], [before, []]);
  });

  test("takes bind mounts, a working directory and a user", () => {
    const [root, source] = [rootWithUsers(), openFolder()];
    fs.chmodSync(source, 0o777);
    fs.writeFileSync(join(source, "job"), '#!/bin/sh\nid; echo "$HOME $PWD $A"; touch made; touch /a/b/no', {
      mode: 0o755,
    });
    const before = addedTo(root);
    const options = ["-b", `${source}:/src`, `--bind=${source}:/a/b:ro`, "-w", "/src", "-u", "ann", "-E", "A=1"];
    const { status, stdout, stderr } = tcg(["chroot", ...options, root, "./job"]);
    assert.deepEqual([status, stdout], [1, "uid=100(ann) gid=200(staff) groups=300(audio)\n/bin /src 1\n"]);
    assert.match(stderr, /Read-only/);
    assert.deepEqual([addedTo(root), fs.statSync(join(source, "made")).uid], [before, 100]);
  });

  test("leaves a job its mounts when another ends, and leaves nothing when a job is killed", async () => {
    const root = busyboxRoot();
    async function start() {
      const script = "echo ready; while read -r line; do cat /proc/self/comm 2>&1; done";
      const job = spawn(process.execPath, [cli(), "chroot", root, "sh", "-c", script], { detached: true });
      await once(job.stdout, "data");
      return job;
    }
    const [first, second] = [await start(), await start()];
    first.stdin.end();
    await once(first, "close");
    second.stdin.write("\n");
    const [answer] = await once(second.stdout, "data");
    process.kill(-(second.pid as number), "SIGKILL");
    assert.equal(String(answer), "cat\n");
    for (let tries = 0; tries < 3000 && fs.readdirSync(root).length > 1; tries++) await setTimeout(20);
    assert.deepEqual(addedTo(root), []);
  });

  test("runs another guest's program too", () => {
    const root = busyboxRoot();
    fs.copyFileSync(join(busyboxRoot("arm64"), "bin/busybox"), join(root, "bin/busybox-arm64"));
    const script = "uname -m; /bin/busybox-arm64 sh -c '/bin/busybox-arm64 uname -m; /bin/uname -m'; :";
    const env = { TCG_CACHE_DIR: scratchFolder() };
    assert.deepEqual(tcg(["chroot", root, "sh", "-c", script], { env }), succeeded("riscv64\naarch64\nriscv64\n"));
    assert.deepEqual(addedTo(root), []);
  });

  test("keeps translations in the user's cache", () => {
    const [root, env] = [busyboxRoot(), { XDG_CACHE_HOME: scratchFolder() }];
    const loop = "i=0; while test $i -lt 20000; do i=$((i + 1)); done";
    const stats = (): string => tcg(["chroot", "--stats", root, "sh", "-c", loop], { env }).stderr;
    assert.doesNotMatch(stats(), FROM_CACHE);
    assert.match(stats(), FROM_CACHE);
    assert.deepEqual(addedTo(root), []);
  });

  const GIVE_AWAY = "id -u; touch file; chown ann:staff file; mknod null c 1 3; stat -c %u:%g file; su ann -c id";

  test("makes a user with one ID root, who seems able to give files away and to become another", () => {
    const root = rootWithUsers();
    const outcome = asUser(root, `tcg chroot . sh -ec '${GIVE_AWAY}'; tcg chroot -u ann . id -u`);
    assert.deepEqual(outcome, succeeded("0\n0:0\nuid=100(ann) gid=200(staff) groups=200(staff),300(audio)\n100\n"));
    assert.deepEqual(addedTo(root), ["etc", "etc/group", "etc/passwd", "file", "null"]);
  });

  test("uses a user's subordinate IDs", needsNamespaces("newuidmap"), () => {
    const root = rootWithUsers();
    const outcome = asUser(root, `tcg chroot . sh -ec '${GIVE_AWAY}'`, `${NOBODY}:20000:1000`);
    assert.deepEqual(outcome, succeeded("0\n100:200\nuid=100(ann) gid=200(staff) groups=200(staff),300(audio)\n"));
    const { uid, gid } = fs.statSync(join(root, "file"));
    assert.deepEqual([uid, gid], [20099, 20199]);
  });

  test("gives the remedy where user namespaces are forbidden", () => {
    // This setting is the private namespace's own.
    const { status, stderr } = asUser(busyboxRoot(), "echo 0 >/proc/sys/user/max_user_namespaces; tcg chroot . id");
    assert.equal(status, 125);
    assert.match(stderr, /^tcg: this host forbids user namespaces .*sysctl user.max_user_namespaces=.*\n$/);
  });

  test("says what is wrong, with the statuses of chroot(8)", () => {
    const root = busyboxRoot();
    fs.writeFileSync(join(root, "bin/text"), "");
    fs.writeFileSync(join(root, "bin/script"), "#!/bin/missing\n", { mode: 0o755 });
    for (const [args, status, message] of [
      [[`${root}/missing`], 125, /cannot enter .*no such file/],
      [["-b", `${root}/missing`, root], 125, /cannot bind .*no such file/],
      [["-w", "/missing", root], 125, /cannot start in \/missing/],
      [["-u", "bob", root], 125, /has no user "bob"/],
      [[root, "missing"], 127, /no such program/],
      [[root, "script"], 127, /its interpreter is missing/],
      [[root, "text"], 126, /permission denied/],
    ] as const) {
      const outcome = tcg(["chroot", ...args]);
      assert.match(outcome.stderr, message);
      assert.deepEqual([outcome.status, addedTo(root)], [status, []]);
    }
  });
});
