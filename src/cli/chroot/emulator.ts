/** The few programs that need a new emulator get a standalone executable in memory, since the root has no Node. */
import { lazy } from "../../common/lazy.ts";
import { decodeUtf8, encodeUtf8 } from "../../linux/abi/bytes.ts";
import type { LinuxHost } from "../../linux/hosts/host.ts";
import { nativeCall } from "../../linux/hosts/native/calls.ts";
import type { Emulator } from "../run-relaunch.ts";
import { gatherContents } from "../standalone/contents.ts";
import { writeExecutable } from "../standalone/executable.ts";
import { nameFor } from "../standalone/layout.ts";
import { Tree } from "./tree.ts";

const MFD_CLOEXEC = 1;

/** Gives a descriptor, or undefined if the job can no longer reach the host's files. */
function packInMemory(outside: Tree): number | undefined {
  const file = nativeCall("memfd_create", "tcg", MFD_CLOEXEC);
  try {
    writeExecutable(
      file,
      gatherContents((path) => decodeUtf8(outside.locate(encodeUtf8(path)))),
    );
    return file;
  } catch {
    nativeCall("close", file);
    return undefined;
  }
}

/** `outerRoot` gives a path from inside to the host's root. */
export const packedEmulator = (host: LinuxHost, outerRoot: () => string): Emulator => ({
  files: [],
  // With TCG_CACHE_DIR it would keep a cache in the root.
  environment: [],
  command(room) {
    const file = lazy(packInMemory)(new Tree(host, outerRoot()));
    return file === undefined ? undefined : { path: `/proc/self/fd/${file}`, args: [nameFor(room)], environment: [] };
  },
  findRoom: () => undefined,
});
