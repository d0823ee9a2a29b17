/**
 * For root in a user namespace that has no other user. Package managers give files away and drop their privileges, and
 * stop if they cannot, so those calls appear to work. The files stay root's, and the process keeps root's access.
 */
import { Errno } from "../../common/errno.ts";
import type { LinuxAbi } from "../../guest/linux-abi.ts";
import { Struct } from "../abi/bytes.ts";
import type { Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { amendSyscalls } from "./dispatch.ts";
import { forward } from "./forward.ts";
import { type Handler, handled } from "./syscall.ts";

/** The real, effective and saved ID. */
type Triple = number[];

const UNCHANGED = -1;
const MAX_GROUPS = 65536;

/** What the process is told that it is. A fork copies it, and an exec keeps it. */
export class Pretence {
  isOn = false;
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

/** Where the new owner and group are among a call's arguments. */
const OWNER_INDEXES: Partial<Record<string, number>> = { fchown: 1, fchownat: 2 };

/** The kernel looks for the file first, so EINVAL with valid flags means an ID that the namespace lacks. */
function* excuseOwner(outcome: number | Steps, ids: readonly number[]): Steps {
  const result = typeof outcome === "number" ? outcome : yield* outcome;
  return result === -Errno.EINVAL && ids.some((id) => id !== 0 && id !== UNCHANGED) ? 0 : result;
}

/** Call it before there is a scheduler. Nothing changes until the result is turned on. */
export function pretendIds(abi: LinuxAbi): Pretence {
  const pretence = new Pretence();
  const handlers = handlersOf(pretence);
  amendSyscalls(abi, (name, usual) => {
    const [pretend, ownerIndex] = [handlers[name], OWNER_INDEXES[name]];
    if (!pretend && !ownerIndex) return usual;
    const truthful: Handler = usual.handler ?? ((thread: Thread) => forward(thread, name, usual.parameters));
    return handled([...usual.parameters], (thread, ...args) => {
      if (!pretence.isOn) return truthful(thread, ...args);
      if (pretend) return pretend(thread, ...args);
      return excuseOwner(truthful(thread, ...args), args.slice(ownerIndex).slice(0, 2));
    });
  });
  return pretence;
}
