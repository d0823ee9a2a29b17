/**
 * An exec that needs a new emulator: of another guest's program, or of one that needs more powers or addresses.
 * The guest's environment travels wrapped, so that neither Node nor our options take it for their own.
 */
import type { LinuxAbi } from "../guest/linux-abi.ts";
import { encodeUtf8 } from "../linux/abi/bytes.ts";
import { exists } from "../linux/fs/host-files.ts";
import type { LinuxHost } from "../linux/hosts/host.ts";
import { roomFor } from "../linux/hosts/native/reservation.ts";
import { makeRoomLibrary } from "../linux/hosts/native/wide-room.ts";
import type { ProcessOptions } from "../linux/process/process.ts";
import type { RunSettings } from "./run-options.ts";

const SETTINGS = "TCG_RELAUNCH=";
const GUEST_VARIABLE = "TCG_RELAUNCH_VARIABLE=";

const PRELOAD = "LD_PRELOAD=";

const isOurs = (entry: string): boolean =>
  [SETTINGS, GUEST_VARIABLE, `${PRELOAD}/proc/self/fd/`].some((prefix) => entry.startsWith(prefix));

/** `args` and `environment` are those that `tcg run` was given. */
export function relauncher(
  host: LinuxHost,
  settings: RunSettings,
  { wideAddressLimit = 0 }: LinuxAbi,
  args: string[],
  environment: string[],
): ProcessOptions["relaunch"] {
  const start = [process.execPath, ...process.execArgv, ...process.argv.slice(1, -args.length)].map(encodeUtf8);
  return (file, { args: [argv0, ...rest], environment: variables }, reason) => {
    // After a `chroot` our files are out of reach.
    if (![process.execPath, process.argv[1]].every((path) => exists(host, encodeUtf8(path)))) return undefined;
    const model = reason === "otherGuest" ? undefined : settings.model;
    const { root, stackSize, release, seed, noCache, strace, logFile } = settings;
    const roomLibrary = reason === "wideSpace" ? makeRoomLibrary(roomFor(wideAddressLimit)) : undefined;
    if (roomLibrary !== undefined && roomLibrary < 0) return undefined;
    // Opening the log again would empty it.
    const kept = { root, model, stackSize, release, seed, noCache, argv0, roomLibrary, strace: strace && !logFile };
    return {
      path: start[0],
      args: [...start, "--", file, ...rest],
      environment: [
        ...environment.filter((entry) => !isOurs(entry) && !entry.startsWith("QEMU_")),
        ...(roomLibrary === undefined ? [] : [`${PRELOAD}/proc/self/fd/${roomLibrary}`]),
        SETTINGS + JSON.stringify(kept),
        ...variables.map((entry) => GUEST_VARIABLE + entry),
      ],
    };
  };
}

/** The settings that the emulator before this one handed on, if there was one. */
export function relaunchedSettings(environment: string[]): Partial<RunSettings> {
  const kept = environment.find((entry) => entry.startsWith(SETTINGS));
  if (!kept) return {};
  const variables = environment.filter((entry) => entry.startsWith(GUEST_VARIABLE));
  return {
    ...JSON.parse(kept.slice(SETTINGS.length)),
    environment: variables.map((entry) => entry.slice(GUEST_VARIABLE.length)),
  };
}
