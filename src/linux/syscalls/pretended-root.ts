/**
 * Root in a user namespace cannot make devices, and if the namespace has no other user it cannot give files away or drop
 * its privileges. Installers stop if they cannot, so those calls appear to work, much as under fakeroot. A device is then
 * an empty file, files stay root's, and the process keeps root's access.
 */
import { Errno } from "../../common/errno.ts";
import type { LinuxAbi } from "../../guest/linux-abi.ts";
import { Struct } from "../abi/bytes.ts";
import { FileType } from "../abi/files.ts";
import type { Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { amendSyscalls } from "./dispatch.ts";
import { forward } from "./forward.ts";
import { type Handler, handled, type Syscall } from "./syscall.ts";

/** The real, effective and saved ID. */
type Triple = number[];

const UNCHANGED = -1;
const MAX_GROUPS = 65536;

/** What the process is told that it is. A fork copies it, and an exec keeps it. */
export class Pretence {
  /** Whether IDs are pretended at all. */
  hasIds = false;
  readonly ids: Record<"uid" | "gid", Triple> = { uid: [0, 0, 0], gid: [0, 0, 0] };
  groups: Uint8Array = new Uint8Array();

  get isRoot(): boolean {
    return this.ids.uid[1] === 0;
  }

  /** As `setresuid` does. */
  change(kind: "uid" | "gid", wanted: Triple): number {
    const now = this.ids[kind];
    const next = wanted.map((id, index) => (id === UNCHANGED ? now[index] : id >>> 0));
    if (!this.isRoot && !next.every((id) => now.includes(id))) return -Errno.EPERM;
    this.ids[kind] = next;
    return 0;
  }
}

function idHandlers(pretence: Pretence, kind: "uid" | "gid"): Record<string, Handler> {
  const now = (): Triple => pretence.ids[kind];
  return {
    [`get${kind}`]: () => now()[0],
    [`gete${kind}`]: () => now()[1],
    [`getres${kind}`]({ memory }, ...places) {
      for (const [index, place] of places.entries()) memory.write(place, new Struct(4).set32(0, now()[index]).bytes);
      return 0;
    },
    [`set${kind}`](_, id) {
      if (id === UNCHANGED) return -Errno.EINVAL;
      return pretence.change(kind, pretence.isRoot ? [id, id, id] : [UNCHANGED, id, UNCHANGED]);
    },
    [`setre${kind}`](_, real, effective) {
      const keepsSaved = real === UNCHANGED && (effective === UNCHANGED || effective === now()[0]);
      const saved = effective === UNCHANGED ? now()[1] : effective;
      return pretence.change(kind, [real, effective, keepsSaved ? UNCHANGED : saved]);
    },
    [`setres${kind}`]: (_, ...ids) => pretence.change(kind, ids),
  };
}

const handlersOf = (pretence: Pretence): Partial<Record<string, Handler>> => ({
  ...idHandlers(pretence, "uid"),
  ...idHandlers(pretence, "gid"),
  getgroups({ memory }, room, at) {
    const count = pretence.groups.length / 4;
    if (room !== 0 && room < count) return -Errno.EINVAL;
    if (room > 0 && count > 0) memory.write(at, pretence.groups);
    return count;
  },
  setgroups({ memory }, count, at) {
    if (!pretence.isRoot) return -Errno.EPERM;
    if (count >>> 0 > MAX_GROUPS) return -Errno.EINVAL;
    pretence.groups = count > 0 ? memory.read(at, 4 * count).slice() : new Uint8Array();
    return 0;
  },
});

/** It may turn a call's failure into a success. */
type Excuse = (thread: Thread, result: number, args: readonly number[], usual: Syscall) => number | Steps;

/** The kernel looks for the file first, so EINVAL means an ID that the namespace lacks, if there is one. */
const excuseOwner =
  (pretence: Pretence, index: number): Excuse =>
  (_, result, args) => {
    const isLacking = args.slice(index, index + 2).some((id) => id !== 0 && id !== UNCHANGED);
    return result === -Errno.EINVAL && pretence.hasIds && isLacking ? 0 : result;
  };

const excuseDevice: Excuse = (thread, result, [, , mode], { parameters }) => {
  const isDevice = [FileType.characterDevice, FileType.blockDevice].includes(mode & FileType.mask);
  if (result !== -Errno.EPERM || !isDevice || thread.process.call("geteuid") !== 0) return result;
  return forward(thread, "mknodat", parameters, { 2: (mode & ~FileType.mask) | FileType.regular, 3: 0 });
};

function* resultOf(outcome: number | Steps): Steps {
  return typeof outcome === "number" ? outcome : yield* outcome;
}

/** Call it before there is a scheduler. */
export function pretendRoot(abi: LinuxAbi): Pretence {
  const pretence = new Pretence();
  const handlers = handlersOf(pretence);
  const excuses: Partial<Record<string, Excuse>> = {
    fchown: excuseOwner(pretence, 1),
    fchownat: excuseOwner(pretence, 2),
    mknodat: excuseDevice,
  };
  amendSyscalls(abi, (name, usual) => {
    const [pretend, excuse] = [handlers[name], excuses[name]];
    const parameters = [...usual.parameters];
    const truthful: Handler = usual.handler ?? ((thread) => forward(thread, name, parameters));
    if (pretend) return handled(parameters, (...args) => (pretence.hasIds ? pretend : truthful)(...args));
    if (!excuse) return usual;
    return handled(parameters, function* (thread, ...args) {
      return yield* resultOf(excuse(thread, yield* resultOf(truthful(thread, ...args)), args, usual));
    });
  });
  return pretence;
}
