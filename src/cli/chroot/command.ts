/** `tcg chroot`. The emulator starts outside the root, where its own files are, and then moves in as a guest might. */
import { DiskCache } from "../../host/disk-cache.ts";
import { whyNotNative } from "../../host/native.ts";
import { CAP_SYS_ADMIN } from "../../linux/abi/credentials.ts";
import { Open } from "../../linux/abi/files.ts";
import type { LinuxHost } from "../../linux/hosts/host.ts";
import { nativeCall } from "../../linux/hosts/native/calls.ts";
import { Clone } from "../../linux/lifecycle/clone.ts";
import { unshare } from "../../linux/lifecycle/namespaces.ts";
import { shown } from "../../linux/load/image.ts";
import { changeCredentials, type Ids, readCredentials } from "../../linux/process/credentials.ts";
import type { Thread } from "../../linux/process/process.ts";
import { pretendRoot } from "../../linux/syscalls/pretended-root.ts";
import { print } from "../output.ts";
import { rawArguments, rawEnvironment } from "../raw-strings.ts";
import { type FirstProgram, run } from "../run.ts";
import { type Account, findAccount } from "./accounts.ts";
import { packedEmulator } from "./emulator.ts";
import { giveUp, must } from "./failure.ts";
import { dismissKeeper, lockRoot, startKeeper } from "./keeper.ts";
import { enterRoot, planProvisions } from "./mounts.ts";
import { chrootHelp, parseChrootOptions } from "./options.ts";
import { adaptEnvironment, findCommand, guestOf, startProgram } from "./program.ts";
import { realPath, Tree } from "./tree.ts";
import { ALL_IDS, enterUserNamespace, idCount } from "./user-namespace.ts";

/** Gains the right to mount, unless the process has it. */
function becomeAdministrator(thread: Thread, account: Account): void {
  const { process } = thread;
  const isAdministrator = (readCredentials(process).effective & CAP_SYS_ADMIN) !== 0n;
  if (isAdministrator && idCount() === ALL_IDS) return;
  const pretence = pretendRoot(process.abi);
  if (!isAdministrator) enterUserNamespace(thread, account);
  pretence.hasIds = idCount() === 1 && account.user === 0;
}

/** The exec that follows takes away the capabilities of any user but root. */
function becomeUser(thread: Thread, { user, group, groups }: Account): void {
  const idsOf = (id: number): Ids => ({ real: id, effective: id, saved: id, fileSystem: id });
  const before = readCredentials(thread.process);
  changeCredentials(thread, before, { ...before, user: idsOf(user), group: idsOf(group), groups });
  const after = readCredentials(thread.process);
  if (after.user.effective !== user || after.group.effective !== group) {
    giveUp(`cannot become user ${user} of group ${group}, since this user namespace lacks one of those IDs`);
  }
}

function planJob(host: LinuxHost, args: readonly string[], environment: string[]): FirstProgram {
  const [settings, [path, ...words]] = parseChrootOptions(args, environment);
  const root = realPath(host, path, `enter ${shown(path)}`, Open.directory);
  const lock = lockRoot(root);
  const tree = new Tree(host, root);
  const provisions = planProvisions(host, tree, settings);
  const account = findAccount(tree, settings);
  // The options are read again, so that -E and -U have the last word.
  const [inside] = parseChrootOptions(args, adaptEnvironment(tree, environment, account));
  const command = findCommand(tree, inside, words);

  let keeper: number | undefined;
  const outerRoot = (): string => `/proc/${keeper}/root`;
  function load(thread: Thread): void {
    becomeAdministrator(thread, account);
    keeper = startKeeper(
      thread,
      lock,
      provisions.flatMap(({ placeholders }) => placeholders),
    );
    must("make a mount namespace", unshare(thread, Clone.newMount));
    enterRoot(root, provisions);
    DiskCache.outerRoot = outerRoot();
    must(`start in ${shown(settings.workingDirectory)}`, nativeCall("chdir", settings.workingDirectory));
    if (settings.user !== undefined || settings.groups) becomeUser(thread, account);
    startProgram(thread, root, command);
  }
  function finish(): void {
    if (keeper) dismissKeeper(keeper);
  }
  const emulator = packedEmulator(host, outerRoot);
  return { abi: guestOf(host, tree, settings, command.path), root: "", emulator, load, finish };
}

/** Gives the exit status, if the process has not ended with the guest. */
export async function chrootCommand(args: string[]): Promise<number> {
  const [raw, environment] = [rawArguments(args), rawEnvironment()];
  const [settings, words] = parseChrootOptions(raw, environment);
  if (settings.query === "help") {
    print(1, chrootHelp());
    return 0;
  }
  if (!settings.query && words.length === 0) giveUp('no root to enter; see "tcg chroot --help"');
  const reason = whyNotNative();
  if (reason) giveUp(`"tcg chroot" needs the x64 back end, but ${reason}`);
  return run({ settings, isInForeignRoot: true, find: (host) => planJob(host, raw, environment) });
}
