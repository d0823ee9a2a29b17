/**
 * The library: Tiny's JIT beside its interpreter, a vector kernel beside its scalar form and gcc, and how compile time
 * grows. Alone: `npm run build && node --import tsx bench/library.ts [tiny|kernel|compile]...`.
 */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { availableBackends, type Builder, Cond, type I64, Jit, jsHelper, StateLayout, Type } from "tcg-ts";
import { scalarBrighten, vectorBrighten } from "../examples/brighten.ts";
import { TinyJit } from "../examples/tiny/compile.ts";
import { Interpreter } from "../examples/tiny/interpret.ts";
import { parse, type TinyFunction } from "../examples/tiny/parse.ts";
import { compileHost } from "../test/support/compile.ts";

const REPEATS = 3;

/** The least wall time of a few runs, in milliseconds. `prepare` is not timed. */
function best(prepare: () => () => unknown): number {
  const times = Array.from({ length: REPEATS }, () => {
    const work = prepare();
    const start = performance.now();
    work();
    return performance.now() - start;
  });
  return Math.min(...times);
}

function printTable(title: string, [head, ...rows]: string[][]): void {
  const line = (cells: string[]): string => `| ${cells.join(" | ")} |`;
  console.log([`\n${title}\n`, line(head), line(head.map(() => "---")), ...rows.map(line)].join("\n"));
}

function tiny(): void {
  const program = parse(readFileSync(new URL("../examples/tiny/demo.tiny", import.meta.url), "utf8"));
  const rows = Object.entries({ fibonacci: 30, primes: 2_000_000, collatz: 30_000 }).map(([name, argument]) => {
    const results = new Set<number>();
    const fn = program.find((each) => each.name === name) as TinyFunction;
    const interpreted = best(() => {
      const interpreter = new Interpreter(console.log);
      return () => results.add(interpreter.call(fn, [argument]));
    });
    const compiled = availableBackends().map((backend) => {
      const made: TinyJit[] = [];
      const time = best(() => () => {
        made.unshift(new TinyJit(program, console.log, backend));
        results.add(made[0].get(name)(argument));
      });
      for (const { jit } of made) jit.dispose();
      return `${time.toFixed(1)} (${(interpreted / time).toFixed(1)}×)`;
    });
    if (results.size !== 1) throw new Error(`the results of ${name} differ: ${[...results]}`);
    return [`${name}(${argument})`, interpreted.toFixed(0), ...compiled];
  });
  const head = ["program", "interpreted in JS", ...availableBackends()];
  printTable("Tiny: milliseconds, compilation included, and speed-up", [head, ...rows]);
}

const IMAGE_BYTES = 8192;

function kernel(): void {
  const rows: string[][] = [];
  const sums = new Set<number>();
  const report = (name: string, rounds: number, milliseconds: number): void =>
    void rows.push([name, ((IMAGE_BYTES * rounds) / milliseconds / 1e6).toFixed(2)]);

  for (const backend of availableBackends()) {
    const jit = new Jit({ backend });
    const [to, a, b] = [0, 1, 2].map(() => jit.allocate(IMAGE_BYTES));
    a.bytes.set(a.bytes.map((_, index) => index));
    b.bytes.set(b.bytes.map((_, index) => index * 37));
    for (const [form, make] of Object.entries({ scalar: scalarBrighten, vector: vectorBrighten })) {
      const brighten = make(jit);
      const rounds = backend === "interp" ? 100 : form === "scalar" ? 5000 : 50_000;
      to.bytes.fill(0);
      const time = best(() => () => {
        for (let round = 0; round < rounds; round++) brighten(to.address, a.address, b.address, IMAGE_BYTES);
      });
      sums.add(to.bytes.reduce((sum, byte) => sum + byte, 0));
      report(`${backend}, ${form}`, rounds, time);
    }
    jit.dispose();
  }
  for (const flags of ["-O2", "-O3 -march=native"]) {
    const program = compileHost(new URL("library/brighten.c", import.meta.url), flags.split(" "));
    const [sum, time] = execFileSync(program, [`${IMAGE_BYTES}`, "5000"], { encoding: "utf8" })
      .split(" ")
      .map(Number);
    sums.add(sum);
    report(`gcc ${flags}`, 5000, time);
  }
  if (sums.size !== 1) throw new Error(`the kernels' results differ: ${[...sums]}`);
  printTable("Adding two images with clamping", [["code", "GB/s"], ...rows]);
}

const layout = new StateLayout();
const globals = Array.from({ length: 8 }, (_, index) => layout.global(Type.i64, `g${index}`));
const global = (index: number): I64 => globals[index % globals.length];
const helper = jsHelper({ parameters: ["i64"], result: "i64" }, (value) => value);

function repeat(count: number, emit: (index: number) => void): void {
  for (let index = 0; index < count; index++) emit(index);
}

/** Each emits about `ops` ops that the optimiser cannot remove. */
const shapes: Record<string, (ir: Builder, ops: number) => void> = {
  "straight line": (ir, ops) =>
    repeat(ops / 3, (n) => ir.mov(global(n), ir.xor(ir.add(global(n), global(n + 1)), global(n + 3)))),
  "branches and loops": (ir, ops) =>
    repeat(ops / 8, (n) => {
      const [top, end] = [ir.newLabel(), ir.newLabel()];
      ir.setLabel(top);
      ir.brcondi(Cond.eq, global(n), n, end);
      ir.mov(global(n), ir.add(ir.shri(global(n), 1), global(n + 1)));
      ir.brcond(Cond.lt, global(n), global(n + 2), top);
      ir.setLabel(end);
      ir.mov(global(n + 1), global(n));
    }),
  "all values live": (ir, ops) => {
    const values = Array.from({ length: ops / 2 }, (_, n) => ir.muli(global(n), 2 * n + 3));
    ir.exitTb(values.reduceRight((sum, value) => ir.xor(sum, value)));
  },
  calls: (ir, ops) => repeat(ops / 2, (n) => ir.mov(global(n), ir.call(helper, global(n + 1)))),
};

function compile(): void {
  const rows = Object.entries(shapes).map(([name, shape]) => {
    const cells = availableBackends().map((backend) => {
      const jit = new Jit({ layout, backend });
      // The larger goes first, so that it is not the smaller that warms the compiler up.
      const [large, small] = [100_000, 10_000].map((ops) =>
        best(() => {
          jit.flush();
          return () => jit.compile((ir) => shape(ir, ops));
        }),
      );
      jit.dispose();
      return `${small.toFixed(0)} → ${large.toFixed(0)} (${(large / small).toFixed(1)}×)`;
    });
    return [name, ...cells];
  });
  printTable("Milliseconds to compile 10,000 → 100,000 ops", [["function", ...availableBackends()], ...rows]);
}

const parts: Record<string, () => void> = { tiny, kernel, compile };

export function benchmarkLibrary(names: string[] = Object.keys(parts)): void {
  for (const name of names) parts[name]();
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  benchmarkLibrary(process.argv.length > 2 ? process.argv.slice(2) : undefined);
}
