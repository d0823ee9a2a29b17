/**
 * Machine beside Debian's libunicorn, driven from C. Both run the same guest code and must agree on its result.
 * Alone: `npm run build && node --import tsx bench/machine.ts [BACKEND]`.
 */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { Machine } from "tcg-ts";
import { compileGuest, compileHost, type TestGuest } from "../test/support/compile.ts";
import { benchGuests } from "./guests.ts";

type Mode = "plain" | "count" | "code" | "read" | "restore";

/** `calls` calls of a function in machine/workloads.c. */
interface Job {
  readonly name: string;
  readonly argument: number;
  readonly calls: number;
  readonly mode: Mode;
}

/** The file that machine/workloads.c was compiled to. */
interface Program {
  readonly guest: TestGuest;
  readonly path: string;
}

interface Timing {
  readonly result: bigint;
  readonly events: number;
  readonly seconds: number;
}

// The same map as in machine/unicorn.c.
const [STACK, STACK_SIZE, BUFFER_SIZE, RETURN] = [0x800000, 0x100000, 0x8000, 0x40f000n];
const REPEATS = 3;
const LEAST_SECONDS = 0.15;
const [LEAST_SPEED_UP, MOST_COUNT_COST] = [2, 1.3];

/** Each function with its argument. `hash` is one chain of dependent instructions, which no translator can shorten. */
const suites = {
  "compute-bound": { collatz: 300_000, hash: 50_000_000, mix: 50_000_000, search: 30_000, fibonacci: 29 },
  "store-heavy": { fill: 20, copy: 20, sieve: 2, blend: 1000 },
};

const costs: Record<string, Job> = {
  "a short run": { name: "increment", argument: 1, calls: 100_000, mode: "plain" },
  "a code hook": { name: "hash", argument: 300_000, calls: 1, mode: "code" },
  "a read hook": { name: "copy", argument: 4, calls: 1, mode: "read" },
  "a restore and a run that changes 4 pages": { name: "touch_pages", argument: 4, calls: 1000, mode: "restore" },
};

function onMachine(
  { guest, path }: Program,
  backend: string | undefined,
  { name, argument, calls, mode }: Job,
): Timing {
  const machine = new Machine({ guest, backend });
  const { memory, registers } = machine;
  const { symbols } = machine.loadElf(readFileSync(path));
  memory.map(STACK, STACK_SIZE, "rw");
  for (const index of [1, 2, 3]) memory.map(index << 28, BUFFER_SIZE, "rw");
  registers.sp = BigInt(STACK + STACK_SIZE);
  let events = 0;
  if (mode === "code" || mode === "read") machine.on(mode, () => void events++);
  const saved = mode === "restore" ? machine.snapshot() : undefined;
  const options = { from: symbols[name], until: RETURN, count: mode === "count" ? 2 ** 50 : undefined };

  const { argument: inAndOut, link } = benchGuests[guest];
  let result = 0n;
  const start = process.cpuUsage();
  for (let call = 0; call < calls; call++) {
    if (saved) machine.restore(saved);
    registers[inAndOut] = BigInt(argument);
    registers[link] = RETURN;
    machine.run(options);
    result = registers[inAndOut];
  }
  const { user, system } = process.cpuUsage(start);
  machine.dispose();
  return { result, events, seconds: (user + system) / 1e6 };
}

function onUnicorn({ guest, path }: Program, { name, argument, calls, mode }: Job): Timing {
  const driver = compileHost(new URL("machine/unicorn.c", import.meta.url), ["-O2", "-lunicorn"]);
  const machine = new Machine({ guest });
  const entry = machine.loadElf(readFileSync(path)).symbols[name];
  machine.dispose();
  const output = execFileSync(driver, [guest, path, entry, argument, calls, mode].map(String), { encoding: "utf8" });
  const [result, events, seconds] = output.split(" ");
  return { result: BigInt(result), events: Number(events), seconds: Number(seconds) };
}

/** The best time of each, taken in turns. */
function race(name: string, ...contestants: (() => Timing)[]): Timing[] {
  const rounds = Array.from({ length: REPEATS }, () => contestants.map((measure) => measure()));
  const [[first]] = rounds;
  if (rounds.flat().some(({ result, events }) => result !== first.result || events !== first.events)) {
    throw new Error(`${name}: the results differ: ${rounds[0].map(({ result, events }) => `${result} (${events})`)}`);
  }
  return contestants.map((_, index) => ({ ...first, seconds: Math.min(...rounds.map((all) => all[index].seconds)) }));
}

const row = (title: string, ...cells: string[]): void =>
  console.log(title.padEnd(42) + cells.map((cell) => cell.padStart(13)).join(""));

const geometricMean = (values: number[]): number => values.reduce((a, b) => a * b) ** (1 / values.length);

function compare(program: Program, backend: string | undefined, job: Job): { speedUp: number; countCost: number } {
  const ours = (changes: Partial<Job>) => (): Timing => onMachine(program, backend, { ...job, ...changes });
  const [unicorn, machine] = race(job.name, () => onUnicorn(program, job), ours({}));
  // What is long enough for Unicorn can be too short to show the cost of counting.
  const calls = Math.ceil(LEAST_SECONDS / machine.seconds);
  const [plain, counted] = race(job.name, ours({ calls }), ours({ calls, mode: "count" }));
  const [speedUp, countCost] = [unicorn.seconds / machine.seconds, counted.seconds / plain.seconds];
  const times = [unicorn, machine].map(({ seconds }) => `${(seconds * 1000).toFixed(1)} ms`);
  row(job.name, ...times, speedUp.toFixed(2), countCost.toFixed(2));
  return { speedUp, countCost };
}

/** Prints processor times, and returns whether the geometric means of each suite meet their ratios. */
export function benchMachine(guest: TestGuest, backend?: string): boolean {
  const flags = [
    "-O2",
    "-static",
    "-nostdlib",
    "-ffreestanding",
    "-fno-pie",
    "-Wl,--no-relax,-e,0,-Ttext-segment=0x10000,-Tdata=0x20000",
  ];
  const program = { guest, path: compileGuest(new URL("machine/workloads.c", import.meta.url), flags, guest) };
  let meetsRatios = true;

  for (const [suite, workloads] of Object.entries(suites)) {
    row(suite, "Unicorn", "Machine", "speed-up", "with a count");
    const ratios = Object.entries(workloads).map(([name, argument]) =>
      compare(program, backend, { name, argument, calls: 1, mode: "plain" }),
    );
    const speedUp = geometricMean(ratios.map((ratio) => ratio.speedUp));
    const countCost = geometricMean(ratios.map((ratio) => ratio.countCost));
    meetsRatios &&= speedUp >= LEAST_SPEED_UP && countCost <= MOST_COUNT_COST;
    row("geometric mean", "", "", speedUp.toFixed(2), countCost.toFixed(2));
    console.log();
  }

  row("the cost of", "Unicorn", "Machine");
  for (const [title, job] of Object.entries(costs)) {
    const timings = race(
      title,
      () => onUnicorn(program, job),
      () => onMachine(program, backend, job),
    );
    row(title, ...timings.map(({ seconds, events }) => `${((seconds * 1e9) / (events || job.calls)).toFixed(0)} ns`));
  }
  return meetsRatios;
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  process.exitCode = benchMachine("riscv64", process.argv[2]) ? 0 : 1;
