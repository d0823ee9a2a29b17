/** Reads what the boot code noted: all that the process was given, as it was before Node started. */
import { Auxiliary } from "../../guest/linux-abi.ts";
import { readSet } from "../../linux/abi/signals.ts";
import type { SupervisedStart } from "../../linux/hosts/native/host.ts";
import { stringAt, structAt } from "./c-values.ts";
import { BootRecord } from "./layout.ts";

/** Strings are byte strings. */
export interface Inheritance extends SupervisedStart {
  readonly args: string[];
  readonly environment: string[];
  readonly auxiliary: ReadonlyMap<Auxiliary, number>;
  /** The name that `execve` was given. */
  readonly fileName: string;
  readonly blockedSignals: bigint;
  readonly ignoredSignals: bigint;
  readonly room: number | undefined;
}

export function readInheritance(address: number): Inheritance {
  const record = structAt(address, BootRecord.bytes);

  // The count of arguments comes first, and is not needed.
  let at = record.u64(BootRecord.stack);
  function nextWord(): number {
    at += 8;
    return structAt(at, 8).u64(0);
  }
  function nextList(): string[] {
    const strings: string[] = [];
    for (let start = nextWord(); start !== 0; start = nextWord()) strings.push(stringAt(start));
    return strings;
  }
  const [args, environment] = [nextList(), nextList()];
  const auxiliary = new Map<Auxiliary, number>();
  for (let type = nextWord(); type !== Auxiliary.end; type = nextWord()) auxiliary.set(type, nextWord());

  const threadId = (_: unknown, index: number): number =>
    structAt(record.u64(BootRecord.threads + 8 * index), 4).i32(0);
  const room = record.i64(BootRecord.room);
  return {
    args,
    environment,
    auxiliary,
    fileName: stringAt(auxiliary.get(Auxiliary.fileName) as number),
    blockedSignals: readSet(record, BootRecord.blockedSignals),
    ignoredSignals: readSet(record, BootRecord.ignoredSignals),
    room: room > 0 ? room : undefined,
    fileLimit: record.bytes.slice(BootRecord.fileLimit, BootRecord.fileLimit + 16),
    threads: Array.from({ length: record.u32(BootRecord.threadCount) }, threadId).filter((id) => id > 0),
  };
}
