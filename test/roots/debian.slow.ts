/** Makes a Debian system for each guest, installs packages in it and builds a project there, in both ways of entering it. */
import assert from "node:assert/strict";
import { execFile, execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { describe, test } from "node:test";
import { promisify } from "node:util";
import { cacheFolder, exclusively } from "../support/cache.ts";
import { debianMirror, download } from "../support/debian.ts";
import { GUESTS, isolated, NOBODY, needsNamespaces, openFolder, register, unprivilegedTcg } from "./support.ts";

/** Between them they have each kind of maintainer script. */
const INSTALLED = ["make", "adduser", "libapparmor1", "netbase", "sudo"];
const TOOLCHAIN = ["gcc", "libc6-dev"];

const packageOf = (archive: string): string => archive.split("_")[0];

/** A folder with `root`, as debootstrap's first stage leaves it, `debs` to install, and a `toolchain` to unpack over it. */
function prepare(architecture: string): string {
  const home = cacheFolder(`bootstrap-${architecture}`);
  const [root, stamp] = [join(home, "root"), join(home, [...INSTALLED, ...TOOLCHAIN].join("+"))];
  exclusively(home, () => {
    if (fs.existsSync(stamp)) return;
    const script = `cd '${home}'; rm -rf root debs toolchain; mkdir debs toolchain
      container=lxc debootstrap --foreign --variant=minbase --arch=${architecture} trixie root ${debianMirror()}`;
    execFileSync(...isolated(script));
    const present = fs.readdirSync(join(root, "var/cache/apt/archives")).map(packageOf);
    for (const archive of download(join(home, "apt"), architecture, [...INSTALLED, ...TOOLCHAIN])) {
      if (present.includes(packageOf(archive))) continue;
      const folder = INSTALLED.includes(packageOf(archive)) ? "debs" : "toolchain";
      fs.copyFileSync(join(home, "apt/archives", archive), join(home, folder, archive));
    }
    fs.writeFileSync(stamp, "");
  });
  return home;
}

/** The lines of a script that define `enter`, which runs a shell command in `root` with `work` as its folder. */
const byChroot = (subordinates: string) => (): string =>
  `${unprivilegedTcg(subordinates)}
  chown -R ${NOBODY}:${NOBODY} root work; mkdir -m 777 cache
  export TCG_CACHE_DIR=$PWD/cache
  enter() { tcg chroot --bind work:/work --workdir /work root sh -ec "$1"; }`;

/** The root has no /proc. debootstrap has to be told that it may not make devices. */
const byBinfmt = (): string => `${register()}
  mkdir root/work; mount --bind work root/work; mount --rbind /dev root/dev
  enter() { container=lxc chroot root sh -ec "cd /work; $1"; }`;

/** Only the kernel can give a set-user-ID program its powers. */
const SUDO = `mount --rbind /proc root/proc
  enter 'adduser --system ann >&2; echo ann ALL=NOPASSWD:ALL >/etc/sudoers.d/ann; runuser -u ann -- sudo id -un'`;

const WAYS = {
  riscv64: { "tcg chroot, with subordinate IDs": byChroot(`${NOBODY}:1:65533`), binfmt_misc: byBinfmt },
  aarch64: { "tcg chroot, with one ID": byChroot(""), binfmt_misc: byBinfmt },
};

const tools = needsNamespaces("debian", "debootstrap", "autoconf", "newuidmap");

describe("a Debian system", { ...tools, concurrency: availableParallelism() }, () => {
  for (const { guest, architecture } of GUESTS) {
    for (const [way, define] of Object.entries(WAYS[guest])) {
      test(`for ${guest}, by ${way}`, async () => {
        const [home, cwd] = [prepare(architecture), openFolder()];
        const [root, work] = [join(cwd, "root"), join(cwd, "work")];
        execFileSync("cp", ["-a", join(home, "root"), root]);
        fs.cpSync(new URL("project", import.meta.url), work, { recursive: true });
        fs.cpSync(join(home, "debs"), work, { recursive: true });
        execFileSync("autoconf", { cwd: work });

        const usesSudo = define === byBinfmt;
        const script = `${define()}
          enter '/debootstrap/debootstrap --second-stage' >&2
          enter 'dpkg -i *.deb >&2; dpkg --audit; dpkg --print-architecture; getent group sudo | cut -d: -f1'
          for archive in '${home}'/toolchain/*; do
            dpkg-deb --fsys-tarfile $archive | tar -x --keep-directory-symlink --no-overwrite-dir -C root
          done
          enter './configure >&2; make -j2 >&2; ./main'
          ${usesSudo ? SUDO : ""}`;
        const env = { PATH: "/usr/sbin:/usr/bin:/sbin:/bin", DEBIAN_FRONTEND: "noninteractive" };
        const { stdout } = await promisify(execFile)(...isolated(script), { cwd, env, timeout: 1_800_000 });
        assert.equal(stdout, `${architecture}\nsudo\n${guest} 16 7.000\n${usesSudo ? "root\n" : ""}`);

        // The host's dpkg is the judge.
        const query = [`--admindir=${root}/var/lib/dpkg`, "--show", `--showformat=\${Package} \${db:Status-Status}\n`];
        const archives = ["root/var/cache/apt/archives", "debs"].flatMap((name) => fs.readdirSync(join(home, name)));
        const wanted = archives.filter((name) => name.endsWith(".deb")).map((name) => `${packageOf(name)} installed`);
        assert.deepEqual(
          execFileSync("dpkg-query", query, { encoding: "utf8" }).trim().split("\n").sort(),
          wanted.sort(),
        );
        assert.equal(execFileSync("find", [root, "-iname", "*tcg*"], { encoding: "utf8" }), "");
      });
    }
  }
});
