// `npm test` gets what the tests need and runs them all. `npm test -- WORD...` runs the files whose paths hold a word.
// With --slow it runs the *.slow.ts files in place of the *.test.ts ones.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { attempt, build, install, PROJECT, step } from "./setup.mjs";

const HOST_PACKAGES = [
  "binutils",
  "chromium",
  "debian-archive-keyring",
  "g++",
  "g++-aarch64-linux-gnu",
  "g++-riscv64-linux-gnu",
  "gcc",
  "gcc-aarch64-linux-gnu",
  "gcc-riscv64-linux-gnu",
  "gdb-multiarch",
  "git",
  "libc6-dev-arm64-cross",
  "libc6-dev-riscv64-cross",
  "python3",
  "qemu-user",
  "uidmap",
];

const SLOW_PACKAGES = ["autoconf", "buildah", "crun", "debootstrap", "podman", "proot"];

function isInstalled(name) {
  const { stdout } = spawnSync("dpkg-query", ["--status", name], {
    encoding: "utf8",
  });
  return /^Status: \w+ ok installed$/m.test(stdout ?? "");
}

/** Tests that find a tool missing say so themselves, so a failure here is only a warning. */
function installHostPackages(packages) {
  const isDebian = existsSync("/etc/debian_version");
  const missing = isDebian ? packages.filter((name) => !isInstalled(name)) : packages;
  if (missing.length === 0) return;
  if (isDebian) {
    console.error(`Installing Debian packages for the tests: ${missing.join(" ")}`);
    const [command, ...prefix] = [
      ...(process.getuid() === 0 ? [] : ["sudo", "-n"]),
      "env",
      "DEBIAN_FRONTEND=noninteractive",
    ];
    const apt = (...args) => attempt(command, [...prefix, "apt-get", "-qq", "-oDpkg::Use-Pty=0", ...args]);
    apt("update");
    if (apt("install", "--no-install-recommends", ...missing)) return;
  }
  console.error(`\nWARNING: tests are SKIPPED where they lack one of these Debian packages:\n  ${missing.join(" ")}\n`);
}

const isSlow = process.argv.includes("--slow");
const words = process.argv.slice(2).filter((word) => word !== "--slow");
const files = readdirSync(join(PROJECT, "test"), { recursive: true })
  .map((name) => join("test", name))
  .filter((path) => path.endsWith(isSlow ? ".slow.ts" : ".test.ts"))
  .filter((path) => words.length === 0 || words.some((word) => path.includes(word)))
  .sort();
if (files.length === 0) {
  console.error(`No test file's path holds ${words.join(" or ")}`);
  process.exit(1);
}

install();
build("--types");
installHostPackages(isSlow ? [...HOST_PACKAGES, ...SLOW_PACKAGES] : HOST_PACKAGES);
step(process.execPath, ["--import", "tsx", "test/support/prefetch.ts"]);

const options = ["--import", "tsx", "--test", "--test-reporter=spec", `--test-concurrency=${availableParallelism()}`];
process.exit(attempt(process.execPath, [...options, ...files], { stdio: "inherit" }) ? 0 : 1);
