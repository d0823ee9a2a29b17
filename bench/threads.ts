/**
 * Threads beside QEMU's: how well two of them use two cores, and what starting one and taking a signal cost.
 * Alone: `node --import tsx bench/threads.ts`.
 */
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { compileGuest, run, type TestGuest, tcg } from "../test/support/index.ts";
import { benchGuests } from "./guests.ts";

const REPEATS = 3;
const [LEAST_SCALING, MOST_CREATION_COST] = [1.7, 5];
const [THREADS, SIGNALS] = [1000, 50_000];

/** The best time in seconds under QEMU and under tcg, taken in turns by the guest's own clock. */
function race(guest: TestGuest, name: string, count: number): [theirs: number, ours: number] {
  const command = [
    compileGuest(new URL("threads/workloads.c", import.meta.url), ["-O2", "-static"], guest),
    name,
    `${count}`,
  ];
  const rounds = Array.from({ length: REPEATS }, () =>
    [run(`qemu-${guest}`, [...benchGuests[guest].qemuOptions, ...command]), tcg(["run", ...command])].map(
      ({ status, stdout, stderr }) => {
        if (status !== 0) throw new Error(`${name} failed: ${stderr}`);
        return Number(stdout);
      },
    ),
  );
  return [Math.min(...rounds.map(([theirs]) => theirs)), Math.min(...rounds.map(([, ours]) => ours))];
}

/** Prints the figures, and returns whether they meet their ratios. */
export function benchThreads(guest: TestGuest = "riscv64"): boolean {
  const row = (title: string, ...cells: string[]): void =>
    console.log(title.padEnd(42) + cells.map((cell) => cell.padStart(13)).join(""));
  const cost = (title: string, [theirs, ours]: number[], scale: number, unit: string): void =>
    row(
      title,
      ...[theirs, ours].map((seconds) => `${(seconds * scale).toFixed(1)} ${unit}`),
      (ours / theirs).toFixed(2),
    );

  row("threads", "QEMU", "tcg", "tcg / QEMU");
  const [one, two] = [race(guest, "parallel", 1), race(guest, "parallel", 2)];
  const scaling = one.map((seconds, index) => (2 * seconds) / two[index]);
  row("work of two threads, against one", ...scaling.map((ratio) => ratio.toFixed(2)));
  const creation = race(guest, "create", THREADS);
  cost(`creating and joining ${THREADS} threads`, creation, 1e3, "ms");
  cost("raising and handling a signal", race(guest, "signals", SIGNALS), 1e6 / SIGNALS, "µs");

  const hasTwoCores = availableParallelism() >= 2;
  if (!hasTwoCores) console.log("This host has one core, so two threads cannot do more work than one.");
  return (scaling[1] >= LEAST_SCALING || !hasTwoCores) && creation[1] <= MOST_CREATION_COST * creation[0];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) process.exitCode = benchThreads() ? 0 : 1;
