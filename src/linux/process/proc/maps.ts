/** /proc/self/maps and its kin. The guest's list of mappings gives the rows, and the host's kernel the figures. */

import { isFileAt } from "../../fs/host-files.ts";
import type { MappedFile, ProcessMapping } from "../../memory/mappings.ts";
import { Access, PAGE } from "../../memory/pages.ts";
import type { Process } from "../process.ts";

/** The host's version of the file that is being read, and of another in the same folder. Either is "" if it has none. */
export interface HostView {
  text(): string;
  sibling(name: string): string;
}

/** One of the host's mappings, at the guest's addresses. */
interface HostMapping {
  readonly start: number;
  readonly end: number;
  readonly isShared: boolean;
  /** Its device and inode, as they are shown. */
  readonly identity: string;
  readonly name: string;
  /** The lines that `smaps` has under it. */
  readonly details: string;
}

const KILOBYTES = /^(\w+):( +\d+) kB$/gm;

function parse({ memory }: Process, text: string): HostMapping[] {
  const { base } = memory.pages;
  if (base === undefined) return [];
  const found: HostMapping[] = [];
  for (const match of text.matchAll(/^([\da-f]+)-([\da-f]+) ...(.) \w+ (\S+ \d+) *(.*)\n((?:[A-Z].*\n)*)/gm)) {
    const [, from, to, sharing, identity, name, details] = match;
    const [start, end] = [from, to].map((hex) => Number.parseInt(hex, 16) - base);
    if (end > 0 && start < memory.limit) found.push({ start, end, isShared: sharing === "s", identity, name, details });
  }
  return found;
}

/** Gives each of the guest's mappings with the host's that overlap it. They need not be split at the same places. */
function paired(process: Process, hosts: readonly HostMapping[]): [ProcessMapping, HostMapping[]][] {
  let first = 0;
  return process.memory.mappings.list.map((mapping) => {
    while (first < hosts.length && hosts[first].end <= mapping.start) first++;
    let end = first;
    while (end < hosts.length && hosts[end].start < mapping.end) end++;
    return [mapping, hosts.slice(first, end)];
  });
}

const padded = (value: number, width: number): string => value.toString(16).padStart(width, "0");

function line(start: number, end: number, flags: string, offset: number, identity: string, name?: string): string {
  const fields = `${padded(start, 8)}-${padded(end, 8)} ${flags} ${padded(offset, 8)} ${identity} `;
  return name ? `${fields.padEnd(72)} ${name}\n` : `${fields}\n`;
}

function mapLine({ start, end, access, shared, file, offset, label }: ProcessMapping, host?: HostMapping): string {
  const flags = [..."rwx"].map((letter, i) => (access & (1 << i) ? letter : "-")).join("") + (shared ? "s" : "p");
  if (host && (file || shared)) return line(start, end, flags, offset, host.identity, host.name);
  const identity = `${padded(file?.major ?? 0, 2)}:${padded(file?.minor ?? 0, 2)} ${file?.inode ?? 0}`;
  const name = file?.path.replaceAll("\n", "\\012") ?? label ?? (shared ? "/dev/zero (deleted)" : undefined);
  return line(start, end, flags, offset, identity, name);
}

/** Many programs read this as they start, so the host's is only read for a name that we lack, or that has changed. */
export function maps(process: Process, view: HostView): string {
  const { list } = process.memory.mappings;
  const files = new Map<string, MappedFile>();
  for (const { file } of list) if (file) files.set(`${file.inode} ${file.path}`, file);
  const areNamesKnown =
    !list.some(({ shared, file }) => shared && !file) &&
    [...files.values()].every((file) => isFileAt(process.host, file.path, file));
  return paired(process, areNamesKnown ? [] : parse(process, view.text()))
    .map(([mapping, [host]]) => mapLine(mapping, host))
    .join("");
}

/** Adds up the figures in kB. Of a host's mapping that reaches outside the range, that share counts. */
function figuresOf(hosts: readonly HostMapping[], start = -Infinity, end = Infinity): Record<string, number> {
  const sums: Record<string, number> = {};
  for (const host of hosts) {
    const share = (Math.min(end, host.end) - Math.max(start, host.start)) / (host.end - host.start);
    for (const [, name, size] of host.details.matchAll(KILOBYTES)) {
      sums[name] = (sums[name] ?? 0) + (share === 1 ? Number(size) : 4 * Math.round((Number(size) * share) / 4));
    }
  }
  return sums;
}

const withFigures = (details: string, figures: Record<string, number>): string =>
  details.replace(
    KILOBYTES,
    (_, name: string, old: string) => `${name}:${` ${figures[name] ?? 0}`.padStart(old.length)} kB`,
  );

/** For a host that keeps no account of its own. */
const PLAIN_DETAILS = ["Size", "KernelPageSize", "MMUPageSize", "Rss", "Swap"]
  .map((name) => `${`${name}:`.padEnd(23)}0 kB\n`)
  .join("");

function detailLines(mapping: ProcessMapping, hosts: readonly HostMapping[]): string {
  const { start, end, access, shared } = mapping;
  const size = (end - start) / 1024;
  const figures = hosts.length > 0 ? figuresOf(hosts, start, end) : { Rss: access ? size : 0 };
  const details = hosts[0]?.details ?? `${PLAIN_DETAILS}VmFlags: ${shared ? "sh " : ""}\n`;
  const flags = ["rd ", "wr ", "ex "].filter((_, i) => access & (1 << i)).join("");
  const pageSize = PAGE / 1024;
  return withFigures(details, { ...figures, Size: size, KernelPageSize: pageSize, MMUPageSize: pageSize }).replace(
    /(?<=^VmFlags: )(rd )?(wr )?/m,
    flags,
  );
}

export const smaps = (process: Process, view: HostView): string =>
  paired(process, parse(process, view.text()))
    .map(([mapping, hosts]) => mapLine(mapping, hosts[0]) + detailLines(mapping, hosts))
    .join("");

/** The sums of `smaps` in kB, with `Rss` and `Pss` also by kind, as in `Pss_Anon`. Undefined if the host has none. */
export function totals(process: Process, view: HostView): Record<string, number> | undefined {
  const hosts = parse(process, view.sibling("smaps"));
  if (hosts.length === 0) return undefined;
  const sums = figuresOf(hosts);
  const shared = figuresOf(hosts.filter(({ isShared, name }) => isShared && /^\/(dev\/|SYSV|memfd:)/.test(name)));
  for (const total of ["Rss", "Pss"]) {
    const inShared = shared[total] ?? 0;
    const anonymous = Math.min(sums.Anonymous, sums[total] - inShared);
    sums[`${total}_Anon`] = anonymous;
    sums[`${total}_Shmem`] = inShared;
    sums[`${total}_File`] = sums[total] - anonymous - inShared;
  }
  return sums;
}

export function smapsRollup(process: Process, view: HostView): string {
  const { list } = process.memory.mappings;
  const details = view.text().replace(/^.*\n/, "");
  const sums = totals(process, view);
  const heading = line(list[0].start, list[list.length - 1].end, "---p", 0, "00:00 0", "[rollup]");
  return heading + (sums ? withFigures(details, sums) : details);
}

export function numaMaps({ memory }: Process, view: HostView): string {
  const { base = Infinity } = memory.pages;
  return view.text().replace(/^([\da-f]+)( .*\n)/gm, (_, hex: string, rest: string) => {
    const start = Number.parseInt(hex, 16) - base;
    return memory.mappings.find(start) ? padded(start, 8) + rest : "";
  });
}

export const isCode = ({ access }: ProcessMapping): boolean =>
  (access & (Access.write | Access.execute)) === Access.execute;
