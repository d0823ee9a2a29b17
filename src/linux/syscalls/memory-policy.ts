/** Which NUMA nodes hold the guest's memory. */

import { Errno } from "../../common/errno.ts";
import type { Steps } from "../hosts/host.ts";
import { Access, PAGE, pageUp } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import { address, flags, forwarded, handled, input, int, long, output, type SyscallTable } from "./syscall.ts";

/** Linux reads and writes no more than this of a set of nodes. */
const NODES_SIZE = PAGE;
const [MPOL_DEFAULT, MPOL_F_ADDR] = [0, 2];

/** The host would find its reservation where the guest has a hole. */
const isMapped = ({ memory }: Thread, start: number, length: number): boolean =>
  memory.mappings.extent(start, length, Access.none) === length;

const MBIND = [input(0), long, int, input(NODES_SIZE), long, flags];

function mbind(thread: Thread, start: number, size: number, policy: number): number | Steps {
  const { memory } = thread;
  if (start % PAGE !== 0 || size < 0) return -Errno.EINVAL;
  const end = start + pageUp(size);
  const mayHaveHoles = policy === MPOL_DEFAULT && end <= memory.limit && !memory.mappings.isFree(start, end);
  if (!mayHaveHoles && !isMapped(thread, start, end - start)) return -Errno.EFAULT;
  return memory.hasRoom() ? forward(thread, "mbind", MBIND) : -Errno.ENOMEM;
}

const GET_POLICY = [output(4), output(NODES_SIZE), long, input(0), flags];

const getPolicy = (thread: Thread, _modeAt: number, _nodesAt: number, _count: number, at: number, how: number) =>
  how === MPOL_F_ADDR && !isMapped(thread, at, 1) ? -Errno.EFAULT : forward(thread, "get_mempolicy", GET_POLICY);

export const policySyscalls: SyscallTable = {
  mbind: handled([address, ...MBIND.slice(1)], mbind),
  get_mempolicy: handled(GET_POLICY, getPolicy),
  set_mempolicy: forwarded(int, input(NODES_SIZE), long),
  migrate_pages: forwarded(int, long, input(NODES_SIZE), input(NODES_SIZE)),
};
