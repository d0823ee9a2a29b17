/** The standalone executable under the tools that usually call QEMU. */
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { cli, compileGuest, crossGcc, debianRoot, needs, PROJECT, run, scratchFolder } from "../support/index.ts";
import { addedTo, busyboxRoot, GUESTS, isolated, needsNamespaces, register, standalone } from "./support.ts";

/** The tools keep state in these places, and must find no control groups to change. */
const PRIVATE_STATE =
  "for place in /run /var/tmp /var/lib /var/cache /dev/shm /sys/fs/cgroup; do mount -t tmpfs none $place; done";
const TOOL_OPTIONS = "--storage-driver vfs --cgroup-manager cgroupfs";

/** Its loop gets hot and its last shell crashes, and both would be a reason to write a file. */
const CONTAINERFILE = `FROM scratch
COPY root /
RUN uname -m | cat >/made; i=0; while test $i -lt 20000; do i=$((i + 1)); done; mkdir /tmp /root; \\
  ulimit -c $(ulimit -Hc); sh -c 'kill -SEGV $$' || rm -f *core*
`;

describe("a container", needsNamespaces("debian", "buildah", "crun", "podman"), () => {
  for (const { guest, architecture } of GUESTS) {
    /** Gives what Podman finds in the image that Buildah builds, and then the paths in the layer that RUN made. */
    function build(interpreter: string): string[] {
      const cwd = scratchFolder();
      fs.cpSync(busyboxRoot(architecture), join(cwd, "root"), { recursive: true });
      fs.writeFileSync(join(cwd, "Containerfile"), CONTAINERFILE);
      const script = `${register(undefined, interpreter)}\n${PRIVATE_STATE}
        buildah ${TOOL_OPTIONS} build --runtime crun --layers --platform linux/${architecture} --isolation rootless --network none -t job . >&2
        buildah ${TOOL_OPTIONS} push job dir:image >&2
        podman ${TOOL_OPTIONS} --runtime crun --events-backend none run --rm --pull never --cgroups disabled --network none --ulimit nofile=1024 --ulimit nproc=1024 job cat /made`;
      const { status, stdout, stderr } = run(...isolated(script), { cwd, env: { PATH: process.env.PATH, HOME: cwd } });
      assert.equal(status, 0, stderr);
      const { layers } = JSON.parse(fs.readFileSync(join(cwd, "image/manifest.json"), "utf8"));
      const layer = join(cwd, "image", layers.at(-1).digest.replace("sha256:", ""));
      return [stdout, ...run("tar", ["-tf", layer]).stdout.split("\n")];
    }

    test(`for ${guest} is built and run, and its layer is what QEMU's is`, () => {
      const found = build(standalone());
      assert.ok(found[0] === `${guest}\n` && found.includes("made"), `${found}`);
      assert.deepEqual(found, build(join(debianRoot(["qemu-user"], "amd64"), `usr/bin/qemu-${guest}`)));
    });
  }
});

describe("proot", needs("native", "debian", "proot"), () => {
  for (const { guest, architecture } of GUESTS) {
    test(`runs a pipeline for ${guest}`, () => {
      const root = busyboxRoot(architecture);
      const options = ["-q", standalone(), "-0", "-r", root, "-b", "/proc", "-b", "/dev", "-w", "/"];
      const { stdout, stderr } = run("proot", [
        ...options,
        "/bin/sh",
        "-c",
        "/bin/uname -m | /bin/cat; id -u; touch made",
      ]);
      assert.deepEqual([stdout, addedTo(root)], [`${guest}\n0\n`, ["made"]], stderr);
    });
  }
});

test("AddressSanitizer gets its wide address space", needs("native", crossGcc("aarch64")), () => {
  const text = "#include <stdlib.h>\nint main(void) { char *volatile p = malloc(4); return p[4]; }";
  const { stderr } = run(standalone(), [compileGuest({ text }, ["-fsanitize=address"], "aarch64")]);
  assert.match(stderr, /heap-buffer-overflow/);
});

test(
  "it can be made from Debian's Node, which is a library and reads modules from files",
  needsNamespaces("debian"),
  () => {
    cli();
    const [system, cwd] = [debianRoot(["nodejs"], "amd64"), scratchFolder()];
    const script = `mkdir -p root/usr root/proc root/project root/out; ln -s usr/lib usr/lib64 root
    mount --bind '${system}/usr' root/usr; mount --rbind /proc root/proc; mount --rbind '${PROJECT}' root/project
    env -i /usr/sbin/chroot root /usr/bin/node /project/dist/tcg.cjs standalone /out/tcg
    root/out/tcg ${busyboxRoot()}/bin/busybox sh -c 'echo $(echo forked)'`;
    assert.deepEqual(run(...isolated(script), { cwd }), { status: 0, signal: null, stdout: "forked\n", stderr: "" });
  },
);
