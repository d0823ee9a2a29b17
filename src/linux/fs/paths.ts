/** From the guest's paths to the host's. All are byte strings. */

import { Errno } from "../../common/errno.ts";
import { fromBytes } from "../abi/bytes.ts";
import { At } from "../abi/files.ts";
import { hostCall, type LinuxHost } from "../hosts/host.ts";
import { readLink, workingDirectory } from "./host-files.ts";
import { isOwnDescriptor } from "./own-descriptor.ts";
import type { ProgramFile } from "./program-file.ts";

const MAX_LINKS = 40;
/** A longer link is left for the host to follow. */
const MAX_TARGET = 512;
const linkTarget = new Uint8Array(MAX_TARGET);
const PROC_ENTRY =
  /^(\.\/)?((self|thread-self|task|fd|\d+)(\/|$)|(exe|cpuinfo|auxv|cmdline|environ|mem|s?maps|stat(m|us)?)$)/;
const DESCRIPTOR_PATH = /^\/+(?:dev\/fd|proc\/([^/]+)(?:\/task\/\d+)?\/fd(?:info)?)\/(\d+)(?=\/|$)/;

export class Paths {
  /** The host's path of the running program when it was loaded. */
  executable = "";
  /** The native host can follow that file wherever it goes. */
  programFile: ProgramFile | undefined;

  /** `root` has no trailing slash, and is "" for none. */
  constructor(
    private readonly host: LinuxHost,
    public root: string,
  ) {}

  /** An absolute path is looked for under the root first. `follow` says whether a final link is followed. */
  toHost(path: string, follow = true): string {
    if (!path.startsWith("/")) return path;
    if (/^\/+(proc|dev)\//.test(path)) return this.special(path, follow);
    return this.underRoot(path, follow) ?? path;
  }

  /** Makes a path absolute if it starts from a folder of /proc and may name what we change. */
  anchored(folder: number, path: string): string {
    if (!PROC_ENTRY.test(path)) return path;
    const { host } = this;
    const parent = folder === At.workingDirectory ? workingDirectory(host) : host.pathOf(folder);
    return /^\/proc(\/|$)/.test(parent) ? `${parent}/${path.replace(/^\.\//, "")}` : path;
  }

  /** What follows /proc/self/ in a path, however the path names this process. */
  ownProcEntry(path: string): string | undefined {
    const match = /^\/+proc\/+([^/]+)\/+(?:task\/+\d+\/+)?(.*)$/.exec(path.replace(/\/\.(?=\/)/g, ""));
    return match && this.isOwn(match[1]) ? match[2] : undefined;
  }

  /** Whether a path is /proc/self/exe, and that is there to be found. */
  isOwnExe(path: string): boolean {
    return this.ownProcEntry(path) === "exe" && (!this.programFile || readLink(this.host, path) !== "");
  }

  private isOwn(process: string): boolean {
    return process === "self" || process === "thread-self" || process === `${this.host.call(hostCall("getpid"))}`;
  }

  private special(path: string, follow: boolean): string {
    if (follow && this.isOwnExe(path)) return this.programFile?.reach() ?? this.executable;
    if (this.host.watched.isEmpty) return path;
    return path.replace(DESCRIPTOR_PATH, (whole: string, process: string | undefined, descriptor: string) => {
      const isHidden = (!process || this.isOwn(process)) && isOwnDescriptor(this.host, Number(descriptor));
      return isHidden ? `${whole}-is-not-open` : whole;
    });
  }

  private underRoot(path: string, follow: boolean): string | undefined {
    if (!this.root) return undefined;
    let candidate = this.root + path;
    // A root copied from a real system has absolute links, which the host would follow out of it.
    for (let links = 0; links < MAX_LINKS; links++) {
      const length = this.host.call(hostCall("readlinkat", At.workingDirectory, candidate, linkTarget, MAX_TARGET));
      if (length < 0) return length === -Errno.EINVAL ? candidate : undefined;
      if (!follow || length === MAX_TARGET) return candidate;
      const target = fromBytes(linkTarget.subarray(0, length));
      candidate = (target.startsWith("/") ? this.root : candidate.slice(0, candidate.lastIndexOf("/") + 1)) + target;
    }
    return candidate;
  }
}
