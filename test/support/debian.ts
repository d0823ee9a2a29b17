/** Debian 13 packages, unpacked into a folder that `-L` can point at. Nothing is installed on the host. */
import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { userInfo } from "node:os";
import { dirname, join, relative } from "node:path";
import { cacheFolder, exclusively } from "./cache.ts";

const RELEASE = "trixie";
const KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg";

/** The Debian mirror named by DEBIAN_MIRROR, or else the one that the host's apt uses. */
export function debianMirror(): string | undefined {
  if (!fs.existsSync(KEYRING)) return undefined;
  if (process.env.DEBIAN_MIRROR) return process.env.DEBIAN_MIRROR;
  const query = ["indextargets", "--no-release-info", "--format", "$(REPO_URI)"];
  const { stdout } = spawnSync("apt-get", query, { encoding: "utf8" });
  return stdout?.split("\n").find((address) => address.endsWith("/debian/"));
}

/** Fetches packages with their dependencies, by an apt whose whole state is in `home`. Gives the archives. */
export function download(home: string, architecture: string, packages: string[]): string[] {
  for (const folder of ["lists/partial", "archives/partial", "empty"]) {
    fs.mkdirSync(join(home, folder), { recursive: true });
  }
  fs.writeFileSync(join(home, "status"), "");
  fs.writeFileSync(join(home, "sources.list"), `deb [signed-by=${KEYRING}] ${debianMirror()} ${RELEASE} main\n`);
  const settings = Object.entries({
    "Dir::State": home,
    "Dir::State::status": join(home, "status"),
    "Dir::Cache": home,
    "Dir::Etc::SourceList": join(home, "sources.list"),
    "Dir::Etc::SourceParts": join(home, "empty"),
    "APT::Architecture": architecture,
    "APT::Architectures": architecture,
    "APT::Install-Recommends": "false",
    "APT::Sandbox::User": userInfo().username,
    "Acquire::Languages": "none",
    "Acquire::Retries": "3",
  }).map(([name, value]) => `-o${name}=${value}`);
  execFileSync("apt-get", ["-qq", ...settings, "update"]);
  execFileSync("apt-get", ["-qq", ...settings, "install", "--download-only", ...packages]);
  return fs.readdirSync(join(home, "archives")).filter((name) => name.endsWith(".deb"));
}

function unpack(archive: string, root: string): void {
  // These empty folders would hide the host's.
  const excluded = ["dev", "home", "proc", "root", "sys", "tmp"].map((name) => `--exclude=./${name}`);
  const pipeline = 'set -o pipefail; dpkg-deb --fsys-tarfile "$0" | tar -x --keep-directory-symlink --anchored "$@"';
  execFileSync("bash", ["-c", pipeline, archive, ...excluded, "-C", root]);
}

/** Keeps links from leading out of the root. */
function makeLinksRelative(root: string): void {
  const links = execFileSync("find", [root, "-lname", "/*"], { encoding: "utf8" });
  for (const link of links.split("\n").filter(Boolean)) {
    const target = relative(dirname(link), join(root, fs.readlinkSync(link)));
    fs.unlinkSync(link);
    fs.symlinkSync(target, link);
  }
}

/** A root that holds at least these packages. All callers share one for each architecture, so ask for none that conflict. */
export function debianRoot(packages: string[], architecture = "riscv64"): string {
  const home = cacheFolder(`debian-${architecture}`);
  const root = join(home, "root");
  const stamp = (name: string): string => join(home, "unpacked", name);
  const lacking = (names: string[]): string[] => names.filter((name) => !fs.existsSync(stamp(name)));
  if (lacking(packages).length === 0) return root;

  return exclusively(home, () => {
    const wanted = lacking(packages);
    if (wanted.length === 0) return root;
    fs.mkdirSync(stamp(""), { recursive: true });
    for (const name of ["bin", "lib", "lib64", "sbin"]) {
      fs.mkdirSync(join(root, "usr", name), { recursive: true });
      if (!fs.existsSync(join(root, name))) fs.symlinkSync(`usr/${name}`, join(root, name));
    }
    const archives = lacking(download(home, architecture, wanted));
    for (const archive of archives) unpack(join(home, "archives", archive), root);
    makeLinksRelative(root);
    for (const name of [...archives, ...wanted]) fs.writeFileSync(stamp(name), "");
    return root;
  });
}
