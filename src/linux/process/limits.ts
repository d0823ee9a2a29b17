/** Resource limits. Those that would starve the emulator are kept here, and the rest are the host's. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { fail, orFail } from "../abi/errno.ts";
import { Resource } from "../abi/resources.ts";
import { ownDescriptors } from "../fs/own-descriptor.ts";
import { hostCall, type LinuxHost } from "../hosts/host.ts";

export { Resource };

const KEPT_HERE = [Resource.data, Resource.stack, Resource.openFiles, Resource.addressSpace];

/** A limit is a `struct rlimit`: the soft value, then the hard one. */
export class Limits {
  /** What the guest has set of the limits that are kept here. */
  readonly changed = new Map<Resource, Struct>();

  constructor(private readonly host: LinuxHost) {}

  get(resource: Resource): Struct {
    const changed = this.changed.get(resource);
    if (!changed) return this.ofHost(resource);
    return resource === Resource.openFiles ? this.ofHost(resource).set64(8, changed.u64(8)) : changed;
  }

  /** The soft limit that the emulator has to enforce. The host sees to one that the guest inherited. */
  enforced(resource: Resource): number {
    return this.changed.get(resource)?.u64(0) ?? Infinity;
  }

  /** Whether the emulator has to count new mappings against a limit. */
  get boundsMappings(): boolean {
    return Math.min(this.enforced(Resource.data), this.enforced(Resource.addressSpace)) < 2 ** 63;
  }

  set(resource: Resource, limit: Struct): void {
    const { host } = this;
    if (!KEPT_HERE.includes(resource)) {
      orFail(host.call(hostCall("prlimit64", 0, resource, limit.bytes, 0)));
      return;
    }
    const [soft, hard] = [limit.u64(0), limit.u64(8)];
    if (limit.exact64(0) > limit.exact64(8)) fail(Errno.EINVAL);
    if (limit.exact64(8) > this.get(resource).exact64(8) && host.call(hostCall("geteuid")) !== 0) fail(Errno.EPERM);
    if (resource === Resource.openFiles) {
      // The host keeps its hard limit, since an exec needs descriptors where the kernel would need none.
      const hostHard = Math.min(Math.max(hard, this.ofHost(resource).u64(8)), 2 ** 53);
      orFail(
        host.call(hostCall("prlimit64", 0, resource, new Struct(limit.bytes.slice()).set64(8, hostHard).bytes, 0)),
      );
      for (const own of ownDescriptors(host)) if (own.number < soft) own.move();
    }
    this.changed.set(resource, limit);
  }

  /** Sets the soft limit of a resource that is kept here, whatever its hard limit was. */
  impose(resource: Resource, soft: number): void {
    const limit = this.get(resource).set64(0, soft);
    this.changed.set(resource, limit.u64(8) < soft ? limit.set64(8, soft) : limit);
  }

  /** Lifts the limit on open files for a while, for descriptors that we need where the kernel would need none. */
  withSpareDescriptors<T>(action: () => T): T {
    return this.lifting([Resource.openFiles], action);
  }

  /** Raises the host's soft limits to the hard ones, for work of the emulator's own. */
  lifting<T>(resources: readonly Resource[], action: () => T): T {
    const setOnHost = (resource: Resource, limit: Struct): number =>
      this.host.call(hostCall("prlimit64", 0, resource, limit.bytes, 0));
    const lowered = resources
      .map((resource) => ({ resource, usual: this.ofHost(resource) }))
      .filter(({ usual }) => usual.u64(0) < usual.u64(8));
    for (const { resource, usual } of lowered) {
      const lifted = new Struct(usual.bytes.slice().copyWithin(0, 8));
      setOnHost(resource, lifted);
    }
    try {
      return action();
    } finally {
      for (const { resource, usual } of lowered) setOnHost(resource, usual);
    }
  }

  private ofHost(resource: Resource): Struct {
    const limit = new Struct(16);
    orFail(this.host.call(hostCall("prlimit64", 0, resource, 0, limit.bytes)));
    return limit;
  }
}
