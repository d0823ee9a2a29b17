/** /proc/self/status and its kin: the host's text, with the guest's figures in place of the emulator's. */

import { bitOf, hasHandler, SIG_IGN } from "../../abi/signals.ts";
import { PAGE, pageDown, pageUp } from "../../memory/pages.ts";
import type { Process } from "../process.ts";
import { type HostView, isCode, totals } from "./maps.ts";

/** Sizes in kB, by their names in `status`. */
type Sizes = Record<string, number>;

const RESIDENT = { RssAnon: "Rss_Anon", RssFile: "Rss_File", RssShmem: "Rss_Shmem" };
/**
 * To tell the emulator's pages from the guest's takes a walk over all. For a large guest that may take only this share of
 * the time, and any growth between two walks counts as the guest's.
 */
const WALKING_SHARE = 1 / 50;
const [LARGE_KILOBYTES, MANY_MAPPINGS] = [1 << 16, 1000];

class Residence {
  /** As of the last walk: what the emulator had resident, and what the whole process had. */
  private readonly own: Sizes = { RssAnon: 0, RssFile: 0, RssShmem: 0 };
  private total = 0;
  private nextWalk = 0;
  private peak = 0;

  constructor(readonly id: number) {}

  sizes(process: Process, view: HostView, hostStatus: string): Sizes {
    const ofHost = (name: string): number => Number(new RegExp(`^${name}:\\s*(\\d+)`, "m").exec(hostStatus)?.[1] ?? 0);
    const { own } = this;
    const start = performance.now();
    if (start >= this.nextWalk && ofHost("VmRSS") !== this.total) {
      const guest = totals(process, view);
      for (const [name, sum] of Object.entries(RESIDENT)) own[name] = guest ? ofHost(name) - guest[sum] : 0;
      this.total = ofHost("VmRSS");
      const isLarge = !guest || guest.Rss > LARGE_KILOBYTES || process.memory.mappings.count > MANY_MAPPINGS;
      if (isLarge) this.nextWalk = start + (performance.now() - start) / WALKING_SHARE;
    }
    const sizes: Sizes = { VmRSS: 0 };
    for (const name of Object.keys(RESIDENT)) {
      sizes[name] = Math.max(0, Math.min(ofHost(name) - own[name], process.memory.size / 1024 - sizes.VmRSS));
      sizes.VmRSS += sizes[name];
    }
    this.peak = Math.max(this.peak, sizes.VmRSS + ofHost("VmHWM") - ofHost("VmRSS"));
    return { ...sizes, VmHWM: this.peak };
  }
}

const residences = new WeakMap<object, Residence>();

/** It starts afresh with each exec and fork. */
function residenceOf(process: Process): Residence {
  const { program = process, id } = process;
  if (residences.get(program)?.id !== id) residences.set(program, new Residence(id));
  return residences.get(program) as Residence;
}

function memorySizes(process: Process, view: HostView, hostStatus = view.sibling("status")): Sizes {
  const { memory, program } = process;
  const { mappings, unusedStack } = memory;
  const unused = mappings.size - memory.size;
  const code = mappings.list.reduce((sum, one) => sum + (isCode(one) ? one.end - one.start : 0), 0);
  const own = Math.min(code, program ? pageUp(program.code.end) - pageDown(program.code.start) : 0);
  const peak = Math.max(memory.size, mappings.peakSize - unused) / 1024;
  const resident = residenceOf(process).sizes(process, view, hostStatus);
  return {
    ...resident,
    VmHWM: Math.max(resident.VmRSS, Math.min(resident.VmHWM, peak)),
    VmPeak: peak,
    VmSize: memory.size / 1024,
    VmData: mappings.dataSize / 1024,
    VmStk: memory.mappedIn(unusedStack.end, memory.stackTop) / 1024,
    VmExe: own / 1024,
    VmLib: (code - own) / 1024,
  };
}

/** `id` is the thread's. */
function signalSets({ actions, threads }: Process, id: number): Record<string, bigint | undefined> {
  const setOf = (counts: (signal: number) => boolean): bigint =>
    actions.reduce((set, action, signal) => (action && counts(signal) ? set | bitOf(signal) : set), 0n);
  return {
    SigBlk: [...threads].find((thread) => thread.id === id)?.signals.mask,
    SigIgn: setOf((signal) => actions[signal]?.handler === SIG_IGN),
    SigCgt: setOf((signal) => actions[signal] !== undefined && hasHandler(actions[signal])),
  };
}

/** The kernel counts a first thread that has ended. */
const threadCount = (process: Process): number => new Set([process.id, ...process.threadIds()]).size;

export function status(process: Process, view: HostView): string {
  const text = view.text();
  const own: Record<string, string | undefined> = { Threads: `${threadCount(process)}` };
  for (const [name, size] of Object.entries(memorySizes(process, view, text)))
    own[name] = `${`${size}`.padStart(8)} kB`;
  const id = Number(text.match(/(?<=^(NSp|P)id:.*\t)\d+$/gm)?.at(-1));
  for (const [name, set] of Object.entries(signalSets(process, id))) own[name] = set?.toString(16).padStart(16, "0");
  return text.replace(/^(\w+):\t.*$/gm, (line: string, name: string) => (own[name] ? `${name}:\t${own[name]}` : line));
}

const pagesIn = (kilobytes: number): number => Math.ceil((kilobytes * 1024) / PAGE);

/** The fields are numbered from 1, and the second is a name that may hold spaces. */
export function stat(process: Process, view: HostView): string {
  const { memory, program } = process;
  const text = view.text();
  const split = text.lastIndexOf(")") + 2;
  const fields = text.slice(split).split(" ");
  const { VmSize, VmRSS } = memorySizes(process, view);
  const sets = signalSets(process, Number.parseInt(text, 10));
  const low = (set?: bigint): bigint | undefined => set && set & 0x7fff_ffffn;
  const stack = program?.stack;
  const own = {
    20: threadCount(process),
    23: VmSize * 1024,
    24: pagesIn(VmRSS),
    26: program?.code.start,
    27: program?.code.end,
    28: stack?.pointer,
    32: low(sets.SigBlk),
    33: low(sets.SigIgn),
    34: low(sets.SigCgt),
    45: program?.data.start,
    46: program?.data.end,
    47: memory.heapStart,
    48: stack?.argumentsStart,
    49: stack?.environmentStart,
    50: stack?.environmentStart,
    51: stack?.environmentEnd,
  };
  for (const [number, value] of Object.entries(own)) if (value !== undefined) fields[Number(number) - 3] = `${value}`;
  return text.slice(0, split) + fields.join(" ");
}

export function statm(process: Process, view: HostView): string {
  const { VmSize, VmRSS, RssFile, RssShmem, VmExe, VmData, VmStk } = memorySizes(process, view);
  return `${[VmSize, VmRSS, RssFile + RssShmem, VmExe, 0, VmData + VmStk, 0].map(pagesIn).join(" ")}\n`;
}

/** Under a heading, each resource has a line. */
export function limits(process: Process, view: HostView): string {
  const [nameWidth, valueWidth] = [26, 21];
  const lines = view.text().split("\n");
  for (const resource of process.limits.changed.keys()) {
    const limit = process.limits.get(resource);
    const values = [0, 8].map((at) => `${limit.i64(at) === -1 ? "unlimited" : limit.exact64(at)}`.padEnd(valueWidth));
    const old = lines[resource + 1];
    lines[resource + 1] = old.slice(0, nameWidth) + values.join("") + old.slice(nameWidth + 2 * valueWidth);
  }
  return lines.join("\n");
}
