/** The larger inputs of the program benchmark, which are made once and kept in the cache folder. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "../../test/support/cache.ts";

function kept(name: string, make: () => Uint8Array | string): string {
  const path = join(cacheFolder("bench-inputs"), name);
  if (!existsSync(path)) writeFileSync(path, make());
  return path;
}

/** Gives numbers below a bound, the same on every run. */
function seeded(): (bound: number) => number {
  let state = 1;
  return (bound) => {
    state = (state * 48271) % 2147483647;
    return state % bound;
  };
}

/** Five megabytes of Python source. */
export const textInput = (folder: string): string =>
  kept("text", () => {
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
    const sources = names.filter((name) => name.endsWith(".py") && !name.startsWith("test/")).sort();
    return Buffer.concat(sources.map((name) => readFileSync(join(folder, name)))).subarray(0, 5_000_000);
  });

/** Thirty seconds of raw 16-bit stereo: a plucked scale, with a little noise. */
export const soundInput = (): string =>
  kept("sound", () => {
    const below = seeded();
    const samples = Int16Array.from({ length: 2 * 30 * 44100 }, (_, index) => {
      const time = (index >> 1) / 44100;
      const pitch = 220 * 2 ** (((Math.floor(4 * time) * 5) % 24) / 12);
      const tone = [1, 2, 3, 5].reduce((sum, n) => sum + Math.sin(2 * Math.PI * n * pitch * time + (index & 1)) / n, 0);
      return 9000 * tone * Math.exp(-3 * ((4 * time) % 1)) + below(600);
    });
    return new Uint8Array(samples.buffer);
  });

/** Sixty raw frames of 352 by 288 pixels: a pattern that drifts, with a little noise. */
export const videoInput = (): string =>
  kept("video", () => {
    const below = seeded();
    const [width, rows] = [352, 288 * 1.5];
    return Uint8Array.from({ length: 60 * width * rows }, (_, index) => {
      const [x, y, frame] = [index % width, Math.floor(index / width) % rows, Math.floor(index / width / rows)];
      return 120 + 90 * Math.sin((x + 3 * frame) / 19) * Math.cos((y - frame + x / 7) / 11) + below(16);
    });
  });

/** A C file of 100 functions with loops, switches, structures and calls. */
export const largeSource = (): string =>
  kept("large.c", () => {
    const below = seeded();
    const pick = (...choices: string[]): string => choices[below(choices.length)];
    const place = (): string => pick("a", "b", "c", "p->key", "p->size", "table[i & 63]", "p->name[b & 7]");
    const value = (depth: number): string =>
      depth === 0
        ? pick(place(), place(), "i", `${below(100)}`)
        : `(${value(depth - 1)} ${pick("+", "-", "*", "^", "&", "|", "<", "==")} ${value(below(depth))})`;
    const block = (depth: number, index: number): string =>
      `{ ${Array.from({ length: 2 + below(2) }, () => statement(depth, index)).join("\n")} }`;
    const statement = (depth: number, index: number): string =>
      [
        () => `${place()} ${pick("=", "+=", "^=")} ${value(2)};`,
        () => `weight = weight * 0.5 + ${value(1)};`,
        () => (index > 0 ? `c += f${below(index)}(p, ${value(1)}, b);` : "c++;"),
        () => `if (${value(2)}) ${block(depth - 1, index)} else ${block(0, index)}`,
        () => `for (int i = 0; i < ${value(1)}; i++) ${block(depth - 1, index)}`,
        () => `while (p->next && ${value(1)}) { p = p->next; ${statement(depth - 1, index)} }`,
        () =>
          `switch (${value(1)}) { ${[0, 1, 2, 5].map((n) => `case ${n}: ${statement(depth - 1, index)} break;`).join(" ")} }`,
      ][below(depth === 0 ? 3 : 7)]();
    const header =
      "struct node { struct node *next; long key; unsigned size; char name[8]; };\nint table[64]; double weight;";
    const functions = Array.from(
      { length: 100 },
      (_, index) =>
        `long f${index}(struct node *p, long a, int b) { long c = 0; int i = 0; ${block(3, index)} return a + c; }`,
    );
    return [header, ...functions].join("\n");
  });
