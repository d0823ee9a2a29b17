/** What a job has mounted in its root, and how it gets inside. */
import { Errno } from "../../common/errno.ts";
import { Struct } from "../../linux/abi/bytes.ts";
import { At, FileType } from "../../linux/abi/files.ts";
import { textOfFile } from "../../linux/fs/host-files.ts";
import type { LinuxHost } from "../../linux/hosts/host.ts";
import { nativeCall } from "../../linux/hosts/native/calls.ts";
import { shown } from "../../linux/load/image.ts";
import { complain } from "../output.ts";
import { giveUp, must, reasonFor } from "./failure.ts";
import type { Bind, ChrootSettings } from "./options.ts";
import { makePlaceholder, type Placeholder } from "./placeholders.ts";
import { realPath, type Tree, typeOf } from "./tree.ts";

const [MS_BIND, MS_MOVE, MS_REC, MS_SLAVE] = [0x1000, 0x2000, 0x4000, 0x8_0000];
const [AT_RECURSIVE, MOUNT_ATTR_RDONLY, MOUNT_ATTR_SIZE] = [0x8000, 1, 32];

/** One thing that the job is given. */
export interface Provision {
  /** Its path, for messages. */
  readonly name: string;
  /** Each folder comes before what is in it. */
  readonly placeholders: readonly Placeholder[];
  readonly bind?: Bind;
  /** A negated errno, if it is known not to be possible. */
  readonly failure?: number;
  /** If it cannot be had, the job does not start, or starts with a warning, or just starts. */
  readonly need: "required" | "expected" | "optional";
}

/** What is missing on the way to a resolved path, and at its end. */
function placeholdersFor(tree: Tree, resolved: string, text?: string): Placeholder[] {
  const path = tree.hostPath(resolved);
  if (resolved === "" || typeOf(path) !== -Errno.ENOENT) return [];
  return [...placeholdersFor(tree, resolved.replace(/\/[^/]*$/, "")), { path, text }];
}

function provideBind(tree: Tree, { source, target: name, isReadOnly }: Bind, need: Provision["need"]): Provision {
  const target = tree.resolve(name);
  // debootstrap makes /proc a link to itself when it runs under Docker.
  if (target === undefined) return { name, placeholders: [], failure: -Errno.ELOOP, need };
  if (target === "/") giveUp(`cannot mount ${shown(source)} on ${shown(name)}, which is the root itself`);
  const isFolder = typeOf(source) === FileType.directory;
  const placeholders = placeholdersFor(tree, target, isFolder ? undefined : "");
  const bind = { source, target, isReadOnly };
  tree.binds.push(bind);
  return { name, placeholders, bind, need };
}

/**
 * A missing file is a copy of the host's, which the job may change. One that is of no use here is covered, and since a
 * write to that would be lost or would reach the host, it is refused.
 */
function provideNames(host: LinuxHost, tree: Tree, name: string, isUsable: (own: string) => boolean): Provision[] {
  const [target, text] = [tree.resolve(name), textOfFile(host, name)];
  if (text === "" || target === undefined || tree.bindOver(target)) return [];
  const placeholders = placeholdersFor(tree, target, text);
  if (placeholders.length > 0) return [{ name, placeholders, need: "optional" }];
  const own = tree.read(name);
  return own === text || isUsable(own)
    ? []
    : [provideBind(tree, { source: name, target, isReadOnly: true }, "optional")];
}

/** Changes nothing but the tree's list of binds. */
export function planProvisions(host: LinuxHost, tree: Tree, { binds, ownsNames }: ChrootSettings): Provision[] {
  const share = (path: string, need: Provision["need"]): Provision =>
    provideBind(tree, { source: path, target: path, isReadOnly: false }, need);
  const provisions = [share("/proc", "expected"), share("/dev", "expected")];
  // This keeps /proc busy. debootstrap would unmount it, and a user namespace may not mount another.
  provisions.push(share("/proc/sys", "optional"));
  if (typeOf(tree.locate("/sys")) === FileType.directory) provisions.push(share("/sys", "optional"));
  for (const bind of binds) {
    const source = realPath(host, bind.source, `bind ${shown(bind.source)}`);
    const target = bind.target || (bind.source.startsWith("/") ? bind.source : source);
    provisions.push(provideBind(tree, { ...bind, source, target }, "required"));
  }
  if (ownsNames) return provisions;
  return [
    ...provisions,
    ...provideNames(host, tree, "/etc/resolv.conf", () => false),
    ...provideNames(host, tree, "/etc/hosts", (own) => own !== ""),
  ];
}

function mountBind(root: string, { source, target, isReadOnly }: Bind): number {
  const path = root + target;
  const result = nativeCall("mount", source, path, 0, MS_BIND | MS_REC, 0);
  if (result < 0 || !isReadOnly) return result;
  const attributes = new Struct(MOUNT_ATTR_SIZE).set64(0, MOUNT_ATTR_RDONLY).bytes;
  const locked = nativeCall("mount_setattr", At.workingDirectory, path, AT_RECURSIVE, attributes, MOUNT_ATTR_SIZE);
  if (locked < 0) nativeCall("umount2", path, 0);
  return locked;
}

function provide(root: string, { name, placeholders, bind, failure = 0, need }: Provision): void {
  let result = failure;
  for (const placeholder of placeholders) result ||= makePlaceholder(placeholder);
  if (bind) result ||= mountBind(root, bind);
  const what = `provide ${shown(name)} in ${shown(root)}`;
  if (need === "required") must(what, result);
  if (need === "expected" && result < 0) complain(`cannot ${what}: ${reasonFor(result)}; going on without it`);
}

/** Call it in a new mount namespace. */
export function enterRoot(root: string, provisions: readonly Provision[]): void {
  const what = `enter ${shown(root)}`;
  // No mount of ours may spread to the namespace that this one is a copy of.
  const result = nativeCall("mount", 0, "/", 0, MS_SLAVE | MS_REC, 0);
  if (result === -Errno.EINVAL)
    giveUp(`cannot ${what} from inside a chroot; make the present root a mount point first`);
  must("mount in a private namespace", result);

  const isNew = root !== "/";
  if (isNew) must(what, nativeCall("mount", root, root, 0, MS_BIND | MS_REC, 0));
  for (const provision of provisions) provide(root, provision);
  must(what, nativeCall("chdir", root));
  // The kernel refuses user namespaces to a process whose root is not that of its mounts.
  if (isNew) must(what, nativeCall("mount", ".", "/", 0, MS_MOVE, 0));
  must(what, nativeCall("chroot", "."));
}
