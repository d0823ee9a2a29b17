/** The files as the job will see them, worked out before it is inside. Paths are byte strings. */
import { Struct } from "../../linux/abi/bytes.ts";
import { At, FileType, Open, Statx } from "../../linux/abi/files.ts";
import { readLink, textOfFile } from "../../linux/fs/host-files.ts";
import type { LinuxHost } from "../../linux/hosts/host.ts";
import { nativeCall } from "../../linux/hosts/native/calls.ts";
import { must } from "./failure.ts";
import type { Bind } from "./options.ts";

const MAX_LINKS = 40;

/** Of a path of the host's: a `FileType`, or a negated errno. */
export function typeOf(path: string): number {
  const status = new Struct(Statx.size);
  const result = nativeCall("statx", At.workingDirectory, path, 0, Statx.basic, status.bytes);
  return result < 0 ? result : status.u16(Statx.mode) & FileType.mask;
}

/** A host's path with no links in it. `what` says what it is wanted for. */
export function realPath(host: LinuxHost, path: string, what: string, flags = 0): string {
  const descriptor = must(what, nativeCall("openat", At.workingDirectory, path, Open.pathOnly | flags, 0));
  const real = host.pathOf(descriptor);
  nativeCall("close", descriptor);
  return real;
}

export class Tree {
  /** In the order of mounting. Their targets hold no links. */
  readonly binds: Bind[] = [];

  /** `root` is the host's real path. */
  constructor(
    private readonly host: LinuxHost,
    readonly root: string,
  ) {}

  /**
   * Follows every link of a guest's path, as the kernel will inside. What is missing is taken as it is written. Undefined
   * if the links go round in a circle.
   */
  resolve(path: string): string | undefined {
    let resolved = "";
    const rest = path.split("/");
    for (let links = 0; rest.length > 0; ) {
      const name = rest.shift();
      if (name === "..") resolved = resolved.replace(/\/[^/]*$/, "");
      if (name === "" || name === "." || name === "..") continue;
      const target = readLink(this.host, this.hostPath(`${resolved}/${name}`));
      if (target === "") {
        resolved += `/${name}`;
        continue;
      }
      if (++links > MAX_LINKS) return undefined;
      if (target.startsWith("/")) resolved = "";
      rest.unshift(...target.split("/"));
    }
    return resolved || "/";
  }

  /** The bind mount that a resolved path lies in. */
  bindOver(resolved: string): Bind | undefined {
    return this.binds.findLast(({ target }) => `${resolved}/`.startsWith(`${target}/`));
  }

  /** Where a resolved path is outside. */
  hostPath(resolved: string): string {
    const bind = this.bindOver(resolved);
    return bind ? bind.source + resolved.slice(bind.target.length) : this.root + resolved;
  }

  /** Where any path leads to outside. If that is nowhere it is "", which names no file. */
  locate(path: string): string {
    const resolved = this.resolve(path);
    return resolved === undefined ? "" : this.hostPath(resolved);
  }

  /** It is "" unless the path leads to a regular file. */
  read(path: string): string {
    const file = this.locate(path);
    return typeOf(file) === FileType.regular ? textOfFile(this.host, file) : "";
  }
}
