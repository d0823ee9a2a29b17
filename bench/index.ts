/**
 * `npm run bench -- [SECTION...] [--guest NAME] [--runs N] [--only NAME,...] [--backend NAME] [--chart FILE]`.
 * It prints Markdown.
 */
import { writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { scratchFolder, type TestGuest } from "../test/support/index.ts";
import { chart } from "./chart.ts";
import { benchGuests } from "./guests.ts";
import { fasterQemu, measure, median, type Result, race, underTcg, type Workload, workloads } from "./programs.ts";
import { heading, row } from "./table.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    guest: { type: "string", default: "riscv64" },
    runs: { type: "string", default: "3" },
    only: { type: "string" },
    backend: { type: "string" },
    chart: { type: "string" },
  },
});
const guest = values.guest as TestGuest;
const runs = Number(values.runs);
const options = values.backend ? ["--backend", values.backend] : [];

const chosen = (...kinds: Workload["kind"][]): Workload[] =>
  workloads(guest).filter(({ name, kind }) => kinds.includes(kind) && (values.only?.split(",").includes(name) ?? true));

const lead = (result: Result, run: "cold" | "warm"): number => fasterQemu(result).seconds / result[run].seconds;

function programs(): void {
  heading("program", "native", "QEMU 7.2", "QEMU 10", "tcg cold", "tcg warm", "speed-up, cold", "memory over QEMU's");
  const results = chosen("integer", "float", "vector", "large").map((workload) => {
    const result = race(workload, runs, options);
    const { native, qemu7, qemu10, cold, warm } = result;
    const extra = Math.max(cold.megabytes, warm.megabytes) - Math.min(qemu7.megabytes, qemu10.megabytes);
    const times = [native, qemu7, qemu10, cold, warm].map(({ seconds }) => `${seconds.toFixed(2)} s`);
    row(workload.name, ...times, `${lead(result, "cold").toFixed(2)}×`, `${extra.toFixed(0)} MB`);
    return result;
  });

  console.log();
  heading("geometric mean", "over QEMU, cold", "range, cold", "over QEMU, warm", "time over native, cold", "warm");
  for (const kind of new Set(results.map(({ workload }) => workload.kind))) {
    const group = results.filter(({ workload }) => workload.kind === kind);
    const mean = (ratio: (result: Result) => number): string =>
      `${(group.reduce((product, result) => product * ratio(result), 1) ** (1 / group.length)).toFixed(2)}×`;
    const leads = group.map((result) => lead(result, "cold"));
    const runsOf = ["cold", "warm"] as const;
    row(
      kind,
      mean((result) => lead(result, "cold")),
      [Math.min(...leads), Math.max(...leads)].map((ratio) => `${ratio.toFixed(1)}×`).join(" to "),
      mean((result) => lead(result, "warm")),
      ...runsOf.map((run) => mean((result) => result[run].seconds / result.native.seconds)),
    );
  }
  if (values.chart) writeFileSync(values.chart, chart(results));
}

function startUp(): void {
  heading("program", "node -e 0", "QEMU", "tcg cold", "tcg warm");
  for (const workload of chosen("start-up")) {
    const result = race(workload, 5 * runs, options);
    const node = median(Array.from({ length: 5 * runs }, () => measure([process.execPath, "-e", "0"], "")));
    const all = [node, fasterQemu(result), result.cold, result.warm];
    row(workload.name, ...all.map(({ seconds }) => `${(1000 * seconds).toFixed(0)} ms`));
  }
}

/** A short program's regions are compiled before V8 has compiled the pipeline, and a long one's mostly after. */
function translation(): void {
  heading("program", "guest instructions stitched", "in hot regions", "of those, per second");
  for (const workload of chosen("start-up", "large")) {
    const { log } = measure(underTcg(workload, [...options, "--no-cache", "--stats"]), "");
    const stitched = Number(/^stitched blocks .*\((\d+) /m.exec(log)?.[1]);
    const [hot, milliseconds] = (/^regions .*\((\d+) guest instructions, ([\d.]+) ms/m.exec(log) ?? [])
      .slice(1)
      .map(Number);
    const rate = hot === 0 ? 0 : Math.round(hot / milliseconds) * 1000;
    row(workload.name, ...[stitched, hot, rate].map((count) => count.toLocaleString("en")));
  }
}

function memory(): void {
  heading("lua, repeated", "time", "peak memory");
  const [lua] = workloads(guest);
  for (const rounds of [4, 40]) {
    const workload = { ...lua, command: [...lua.command.slice(0, -1), `${rounds}`] };
    const { seconds, megabytes } = measure(underTcg(workload, options), scratchFolder());
    row(`${rounds} times`, `${seconds.toFixed(1)} s`, `${megabytes.toFixed(0)} MB`);
  }
}

const sections: Record<string, () => unknown> = {
  programs,
  "start-up": startUp,
  translation,
  memory,
  threads: async () => (await import("./threads.ts")).benchThreads(guest),
  processes: async () => (await import("./processes.ts")).benchProcesses(guest),
  roots: async () => (await import("./roots.ts")).benchRoots(guest, runs),
  library: async () => (await import("./library.ts")).benchmarkLibrary(),
  machine: async () => (await import("./machine.ts")).benchMachine(guest, values.backend),
};

if (!Object.hasOwn(benchGuests, guest)) {
  console.error(`bench: there is no guest "${guest}"; the guests are ${Object.keys(benchGuests).join(", ")}`);
  process.exit(2);
}
const unknown = positionals.find((name) => !(name in sections));
if (unknown || !(Number.isInteger(runs) && runs > 0)) {
  const cause = unknown ? `there is no section "${unknown}"` : "--runs takes a positive whole number";
  console.error(`bench: ${cause}; the sections are ${Object.keys(sections).join(", ")}`);
  process.exit(2);
}
for (const name of positionals.length > 0 ? positionals : Object.keys(sections)) {
  console.log(`\n## ${name}\n`);
  if ((await sections[name]()) === false) process.exitCode = 1;
}
