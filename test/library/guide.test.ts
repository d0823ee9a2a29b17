/** The examples and the code in the library's documents, run against the built package. */
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import * as library from "tcg-ts";
import { scalarBrighten, vectorBrighten } from "../../examples/brighten.ts";
import { TinyJit } from "../../examples/tiny/compile.ts";
import { Interpreter } from "../../examples/tiny/interpret.ts";
import { parse } from "../../examples/tiny/parse.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { StateLayout } from "../../src/ir/state.ts";
import * as sourceLibrary from "../../src/library/index.ts";
import { PROJECT, run, scratchFolder } from "../support/index.ts";

const read = (path: string) => readFileSync(join(PROJECT, path), "utf8");
const codeBlocks = (path: string) => [...read(path).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code);

const OPERATORS = "+ - * / % & | ^ << >> == != < <= > >=".split(" ");
const operations = `
  fn main() { return each(7, 2) + each(0 - 7, 33) + each(2147483647, 2147483647) + each(5, 0 - 1) }
  fn each(a, b) { ${OPERATORS.map((operator) => `print a ${operator} b`).join(" ")} }`;

for (const backend of library.availableBackends()) {
  test(`Tiny's JIT agrees with its interpreter on ${backend}`, () => {
    for (const text of [read("examples/tiny/demo.tiny"), operations]) {
      const program = parse(text);
      const [compiled, interpreted]: number[][] = [[], []];
      const tiny = new TinyJit(program, (value) => compiled.push(value), backend);
      tiny.get("main")();
      tiny.jit.dispose();
      new Interpreter((value) => interpreted.push(value)).call(
        program.find(({ name }) => name === "main"),
        [],
      );
      assert.deepEqual(compiled, interpreted);
      if (text === operations) assert.equal(compiled.length, 4 * OPERATORS.length);
      else assert.deepEqual(compiled, [6765, 1229, 871]);
    }
  });

  test(`Tiny's errors are exceptions on ${backend}`, () => {
    const tiny = new TinyJit(parse("fn at(i) { return 1 / memory[i] } fn deep() { return deep() }"), () => {}, backend);
    assert.throws(() => tiny.get("at")(0), { reason: "division" });
    for (const index of [-1, 1 << 22, 1 << 30]) assert.throws(() => tiny.get("at")(index), { reason: "fault" });
    assert.throws(tiny.get("deep"), { reason: "stackOverflow" });
    tiny.jit.dispose();
  });

  test(`both forms of the kernel clamp on ${backend}`, () => {
    const jit = new library.Jit({ backend });
    for (const make of [scalarBrighten, vectorBrighten]) {
      const [to, a, b] = [0, 1, 2].map(() => jit.allocate(256));
      a.bytes.set(a.bytes.map((_, index) => index));
      b.bytes.set(b.bytes.map((_, index) => index * 37));
      make(jit)(to.address, a.address, b.address, 256);
      assert.deepEqual(
        [...to.bytes],
        [...a.bytes].map((byte, index) => Math.min(255, byte + b.bytes[index])),
      );
    }
    jit.dispose();
  });
}

test("each program in the documents prints what its comments say, and each excerpt is from the examples", () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(PROJECT, join(folder, "node_modules/tcg-ts"));
  const squeezed = (text: string) => text.replace(/\s+/g, " ");
  const examples = squeezed(read("examples/tiny/compile.ts") + read("examples/brighten.ts"));
  const blocks = [...codeBlocks("docs/use/library.md"), ...codeBlocks("docs/use/jit-guide.md")];
  const programs = blocks.filter((code) => code.startsWith("import"));
  for (const code of blocks) assert.ok(programs.includes(code) || examples.includes(squeezed(code)), code);

  programs.forEach((code, index) => void writeFileSync(join(folder, `${index}.mjs`), code));
  writeFileSync(join(folder, "all.mjs"), programs.map((_, index) => `import "./${index}.mjs";`).join("\n"));
  const { stdout, stderr } = run(process.execPath, ["all.mjs"], { cwd: folder });
  const promised = [...programs.join("").matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, text]) => `${text}\n`);
  assert.ok(promised.length > 0);
  assert.equal(stdout, promised.join(""), stderr);
});

test("the reference names every export and every method of the builder", () => {
  const ir = new Builder(new IrFunction(new StateLayout()));
  const declared = ["variable-builder", "integer-builder", "builder", "float-builder", "vector-builder"]
    .map((name) => read(`dist/types/ir/${name}.d.ts`))
    .flatMap((text) => [...text.matchAll(/^ {4}(\w+)[<(]/gm)].map(([, name]) => name))
    .filter((name) => name !== "constructor");
  assert.ok(declared.every((name) => name in ir || name in ir.float || name in ir.vector) && declared.length > 100);
  const words = new Set(
    ["library", "vectors", "floats"]
      .map((page) => read(`docs/use/${page}.md`))
      .join()
      .match(/\w+/g),
  );
  assert.deepEqual(
    [...Object.keys(sourceLibrary), ...declared].filter((name) => !words.has(name)),
    [],
  );
});
