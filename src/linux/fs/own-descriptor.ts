/**
 * A descriptor that the emulator keeps while the guest runs, for a log or a debugger. It must be in the guest's table,
 * which is all that a fork copies. So it lies past the guest's limit, and moves away if the guest names it.
 */
import { Struct } from "../abi/bytes.ts";
import { Fcntl } from "../abi/files.ts";
import { Resource } from "../abi/resources.ts";
import { hostCall, type LinuxHost } from "../hosts/host.ts";

/** The kernel's table reaches to the highest descriptor, and each fork copies it. */
const HIGHEST_PLACE = 1 << 16;
const ROOM = 16;

export class OwnDescriptor {
  /** Takes over an open descriptor. */
  constructor(
    private readonly host: LinuxHost,
    public number: number,
  ) {
    if (!this.move()) host.watched.set(number, this);
  }

  /** Goes to a number that is not among those to `avoid`, and says whether one was free. */
  move(avoid: readonly number[] = []): boolean {
    const { host } = this;
    const call = (name: string, ...args: (number | Uint8Array)[]): number => host.call(hostCall(name, ...args));
    const setLimit = (limit: Struct): number => call("prlimit64", 0, Resource.openFiles, limit.bytes, 0);
    const usual = new Struct(16);
    call("prlimit64", 0, Resource.openFiles, 0, usual.bytes);
    const [place, hard] = [Math.min(usual.u64(0), HIGHEST_PLACE), usual.u64(8)];
    const lift = (to: number): number => setLimit(new Struct(16).set64(0, to).set64(8, to));
    // Where the hard limit leaves no room and cannot be raised, the last numbers below it have to do.
    if (lift(Math.max(hard, place + ROOM)) < 0) lift(hard);

    let moved = -1;
    for (let from = place; moved < 0 && from > Math.max(2, place - ROOM); from--) {
      moved = call("fcntl", this.number, Fcntl.duplicateCloseOnExec, from);
      if (moved < 0 || !avoid.includes(moved)) continue;
      call("close", moved);
      moved = -1;
    }
    setLimit(usual);
    if (moved < 0) return false;
    host.watched.set(moved, this);
    host.watched.delete(this.number);
    call("close", this.number);
    this.number = moved;
    return true;
  }

  close(): void {
    this.host.watched.delete(this.number);
    this.host.call(hostCall("close", this.number));
  }
}

export const isOwnDescriptor = ({ watched }: LinuxHost, descriptor: number): boolean =>
  watched.get(descriptor) instanceof OwnDescriptor;

export const ownDescriptors = ({ watched }: LinuxHost): OwnDescriptor[] =>
  watched.all().filter((file) => file instanceof OwnDescriptor);
