/** The options of `tcg chroot`, which are its own and those of `tcg run`. */
import { CommandError } from "../output.ts";
import { OPTIONS, type Option, option, optionsHelp, parseOptions, type RunSettings, refuse } from "../run-options.ts";
import { FAILED } from "./failure.ts";

/** Strings are byte strings. */
export interface Bind {
  /** The host's path, and the guest's. */
  readonly source: string;
  readonly target: string;
  readonly isReadOnly: boolean;
}

export interface ChrootSettings extends RunSettings {
  /** With an empty target, where the source's own path is meant. */
  binds: Bind[];
  workingDirectory: string;
  /** USER or USER:GROUP. */
  user?: string;
  groups?: string[];
  ownsNames?: boolean;
}

function addBind(settings: ChrootSettings, text: string): void {
  const [, source, target = "", mode] =
    /^([^:]+)(?::(\/[^:]*))?(?::(ro|rw))?$/.exec(text) ?? refuse("expected SOURCE, SOURCE:/TARGET or either with :ro");
  settings.binds.push({ source, target, isReadOnly: mode === "ro" });
}

function setUser(settings: ChrootSettings, text: string): void {
  settings.user = /^([^:]+(:[^:]*)?|:[^:]+)$/.test(text) ? text : refuse("expected USER or USER:GROUP");
}

const own = option<ChrootSettings>;

// biome-ignore format: one option to a line
const OWN_OPTIONS: readonly Option<ChrootSettings>[] = [
  own("-b, --bind SOURCE[:TARGET][:ro]", "", "show a folder or file of the host's inside; TARGET defaults to its own path", addBind),
  own("-w, --workdir DIR", "", "start in DIR, and not in /", (settings, path) => Object.assign(settings, { workingDirectory: path })),
  own("-u, --user, --userspec USER[:GROUP]", "", "run as this user of ROOT's, by name or number, and not as root", setUser),
  own("--groups GROUP,...", "", "have these supplementary groups", (settings, list) => Object.assign(settings, { groups: list.split(",").filter(Boolean) })),
  own("--own-names", "", "leave ROOT's /etc/resolv.conf and /etc/hosts as they are", (settings) => Object.assign(settings, { ownsNames: true })),
];

/** ROOT takes the place of -L, and only the native back end has namespaces. */
const shared = (): Option[] => OPTIONS.filter(({ names }) => !["-L", "--backend"].includes(names[0]));

/** Gives the settings, and ROOT with what follows it. */
export function parseChrootOptions(args: readonly string[], environment: string[]): [ChrootSettings, string[]] {
  const settings: ChrootSettings = { environment, logItems: [], binds: [], workingDirectory: "/" };
  try {
    return [settings, parseOptions("chroot", [...OWN_OPTIONS, ...shared()], settings, args, environment)];
  } catch (error) {
    throw error instanceof CommandError ? new CommandError(error.message, FAILED) : error;
  }
}

export const chrootHelp = (): string => `Usage: tcg chroot [OPTIONS] ROOT [PROGRAM [ARGS...]]

Runs PROGRAM, or a shell, with a RISC-V or AArch64 system's tree as its root. Any user may, and is root inside. /proc,
/dev and name resolution are provided in private namespaces, and nothing is left in ROOT. This is no sandbox.

${optionsHelp(OWN_OPTIONS)}
It also takes the options of "tcg run", except -L and --backend.

Exits with 125 if ROOT cannot be entered, with 127 if PROGRAM is missing, and with 126 if it cannot be run.

Example: tcg chroot --bind .:/src --workdir /src ./debian-arm64 make
`;
