/**
 * An exec that needs a new emulator: of another guest's program, or of one that is to gain powers.
 * The guest's environment travels wrapped, so that neither Node nor our options take it for their own.
 */
import { encodeUtf8 } from "../linux/abi/bytes.ts";
import { exists } from "../linux/fs/host-files.ts";
import type { LinuxHost } from "../linux/hosts/host.ts";
import type { ProcessOptions } from "../linux/process/process.ts";
import type { RunSettings } from "./run-options.ts";

const SETTINGS = "TCG_RELAUNCH=";
const GUEST_VARIABLE = "TCG_RELAUNCH_VARIABLE=";

const isOurs = (entry: string): boolean => entry.startsWith(SETTINGS) || entry.startsWith(GUEST_VARIABLE);

/** `args` and `environment` are those that `tcg run` was given. */
export function relauncher(
  host: LinuxHost,
  settings: RunSettings,
  args: string[],
  environment: string[],
): ProcessOptions["relaunch"] {
  const start = [process.execPath, ...process.execArgv, ...process.argv.slice(1, -args.length)].map(encodeUtf8);
  return (file, { args: [argv0, ...rest], environment: variables }, isOtherGuest) => {
    // After a `chroot` our files are out of reach.
    if (![process.execPath, process.argv[1]].every((path) => exists(host, encodeUtf8(path)))) return undefined;
    const model = isOtherGuest ? undefined : settings.model;
    const { root, stackSize, release, seed, noCache, strace, logFile } = settings;
    // Opening the log again would empty it.
    const kept = { root, model, stackSize, release, seed, noCache, argv0, strace: strace && !logFile };
    return {
      path: start[0],
      args: [...start, "--", file, ...rest],
      environment: [
        ...environment.filter((entry) => !isOurs(entry) && !entry.startsWith("QEMU_")),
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
