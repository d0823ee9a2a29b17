/**
 * An exec that needs a new emulator: of another guest's program, or of one that needs more powers or addresses.
 * The guest's environment travels wrapped, so that neither Node nor our options take it for their own.
 */
import type { LinuxAbi } from "../guest/linux-abi.ts";
import { encodeUtf8 } from "../linux/abi/bytes.ts";
import { exists } from "../linux/fs/host-files.ts";
import type { LinuxHost } from "../linux/hosts/host.ts";
import { roomFor } from "../linux/hosts/native/reservation.ts";
import { findRoom, makeRoomLibrary } from "../linux/hosts/native/wide-room.ts";
import type { ProcessOptions } from "../linux/process/process.ts";
import type { ExecArguments } from "../linux/process/program.ts";
import type { RunSettings } from "./run-options.ts";

const SETTINGS = "TCG_RELAUNCH=";
const GUEST_VARIABLE = "TCG_RELAUNCH_VARIABLE=";

const PRELOAD = "LD_PRELOAD=";

const isOurs = (entry: string): boolean =>
  [SETTINGS, GUEST_VARIABLE, `${PRELOAD}/proc/self/fd/`].some((prefix) => entry.startsWith(prefix));

/** The start of a command that runs an emulator. `tcg run`'s arguments follow it. */
interface EmulatorCommand extends ExecArguments, Pick<RunSettings, "roomLibrary"> {}

export interface Emulator {
  /** The host's paths of what it needs, which a `chroot` may put out of reach. */
  readonly files: readonly string[];
  /** What this one was given. */
  readonly environment: readonly string[];
  /** `room` is how many bytes of addresses the new one must keep free, if any. Undefined if it cannot. */
  command(room: number | undefined): EmulatorCommand | undefined;
  /** Where that room starts in this one. */
  findRoom(): number | undefined;
}

/** The `tcg` program. `args` and `environment` are those that `tcg run` was given. */
export function nodeEmulator(args: string[], environment: string[]): Emulator {
  const start = [process.execPath, ...process.execArgv, ...process.argv.slice(1, -args.length)].map(encodeUtf8);
  return {
    files: [process.execPath, process.argv[1]].map(encodeUtf8),
    environment,
    command(room) {
      if (room === undefined) return { path: start[0], args: start, environment: [] };
      const roomLibrary = makeRoomLibrary(room);
      if (roomLibrary < 0) return undefined;
      return { path: start[0], args: start, environment: [`${PRELOAD}/proc/self/fd/${roomLibrary}`], roomLibrary };
    },
    findRoom,
  };
}

export function relauncher(
  host: LinuxHost,
  settings: RunSettings,
  { wideAddressLimit = 0 }: LinuxAbi,
  emulator: Emulator,
): ProcessOptions["relaunch"] {
  return (file, { args: [argv0, ...rest], environment: variables }, reason) => {
    if (!emulator.files.every((path) => exists(host, path))) return undefined;
    const isWide = reason === "wideSpace";
    const start = emulator.command(isWide ? roomFor(wideAddressLimit) : undefined);
    if (!start) return undefined;
    const model = reason === "otherGuest" ? undefined : settings.model;
    const { root, stackSize, release, seed, noCache, logFile } = settings;
    // Opening the log again would empty it.
    const strace = settings.strace && !logFile;
    const kept = {
      root,
      model,
      stackSize,
      release,
      seed,
      noCache,
      argv0,
      strace,
      isWide,
      roomLibrary: start.roomLibrary,
    };
    return {
      path: start.path,
      args: [...start.args, "--", file, ...rest],
      environment: [
        ...emulator.environment.filter((entry) => !isOurs(entry) && !entry.startsWith("QEMU_")),
        ...start.environment,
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
