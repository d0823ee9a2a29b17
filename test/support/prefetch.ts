/** Unpacks the tests' Debian packages beforehand, which is quicker than a few at a time and keeps the roots still. */
import { whyNotNative } from "../../src/host/native.ts";
import { debianMirror, debianRoot } from "./debian.ts";

const GUEST_PACKAGES =
  "bash busybox-static bzip2 coreutils gcc lame libc6-dev lua5.4 python3.13 ripgrep sqlite3 xz-utils";

if (debianMirror()) {
  debianRoot(GUEST_PACKAGES.split(" "));
  if (!whyNotNative()) debianRoot(["qemu-user", "qemu-system-riscv"], "amd64");
  for (const architecture of ["amd64", "arm64"]) debianRoot(["busybox-static"], architecture);
}
