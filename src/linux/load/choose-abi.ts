import { linuxAbis } from "../../guest/index.ts";
import type { LinuxAbi } from "../../guest/linux-abi.ts";
import { Struct } from "../abi/bytes.ts";
import { openToRead, readAt } from "../fs/host-files.ts";
import { hostCall, type LinuxHost } from "../hosts/host.ts";

/** Where `e_machine` is in an ELF file. */
export const MACHINE_OFFSET = 18;

/** The architecture that an open file is built for. Any other file gets the first, whose loader then says what is wrong. */
export function abiOf(host: LinuxHost, descriptor: number): LinuxAbi {
  const machine = new Struct(readAt(host, descriptor, MACHINE_OFFSET, 2)).u16(0);
  return linuxAbis.find(({ guest }) => guest.elfMachine === machine) ?? linuxAbis[0];
}

export function chooseAbi(host: LinuxHost, path: string): LinuxAbi {
  const descriptor = openToRead(host, path);
  if (descriptor < 0) return linuxAbis[0];
  const abi = abiOf(host, descriptor);
  host.call(hostCall("close", descriptor));
  return abi;
}
