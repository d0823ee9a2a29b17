/** The published declarations, as a strict TypeScript user's compiler sees them. It needs `npm run prepare`. */
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { PROJECT, run, scratchFolder } from "../support/index.ts";

const USER = `
import { Cond, Element, Jit, jsHelper, Machine, StateLayout, Type } from "tcg-ts";

const layout = new StateLayout();
const [narrow, wide, lanes] = [layout.global(Type.i32, "a"), layout.global(Type.i64, "b"), layout.global(Type.v128, "v")];
const jit = new Jit({ layout });
const helper = jsHelper({ parameters: ["i32", "i64"], result: "i64" }, (a, b) => BigInt(a + 1) * b);
const twice = jit.function({ parameters: ["i64"], result: "i64" }, (ir, a) => ir.add(a, a));
const values: [number, bigint, Uint8Array, bigint] = [jit.get(narrow), jit.get(wide), jit.get(lanes), twice(1)];
console.log(values, Machine);

jit.compile((ir) => {
  ir.mov(wide, ir.call(twice, ir.call(helper, narrow, ir.ext(narrow))));
  ir.add(narrow, wide); // wrong
  ir.add(wide, 5); // wrong
  ir.mov(narrow, wide); // wrong
  ir.brcond(Cond.eq, wide, narrow, ir.newLabel()); // wrong
  ir.ext(wide); // wrong
  ir.ext32s(narrow); // wrong
  ir.ld(Type.i32, wide, 0); // wrong
  ir.br(narrow); // wrong
  ir.vector.add(Element.e8, lanes, ir.vector.dupi(Type.v256, Element.e8, 1)); // wrong
  ir.call(helper, wide, wide); // wrong
  ir.call(helper, narrow); // wrong
  ir.call(twice, narrow); // wrong
  ir.mov(narrow, ir.call(twice, wide)); // wrong
  ir.fn; // wrong
});
const scale = jit.function({ parameters: [Type.f64, Type.pointer], result: Type.f32 }, (ir, x, at) => {
  const chosen = ir.movcond(Cond.eq, ir.ld(Type.pointer, at, 0), at, x, ir.float.neg(x));
  ir.mov(wide, ir.callIndirect({ parameters: [Type.f64], result: Type.i64 }, at, chosen));
  ir.callIndirect({ parameters: [Type.f64] }, at, wide); // wrong
  ir.movcond(Cond.eq, at, at, x, wide); // wrong
  return ir.float.narrow(chosen);
});
const scaled: number = scale(1.5, scale.pointer());
scale(1n, scaled); // wrong
{
  using other = new Jit();
  using block = other.compile((ir) => void ir.call(scale, ir.float.f64(1), ir.env));
}
jit.function({ parameters: ["i32"], result: "i64" }, (_, a) => a); // wrong
jsHelper({ result: "i32" }, () => "text"); // wrong
jit.set(lanes, 1); // wrong
twice(1, 2); // wrong
`;

test("mixing types is a compile-time error, and the examples compile", () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(PROJECT, join(folder, "node_modules/tcg-ts"));
  cpSync(join(PROJECT, "examples"), join(folder, "examples"), { recursive: true });
  writeFileSync(join(folder, "package.json"), '{"type": "module"}');
  writeFileSync(join(folder, "user.ts"), USER);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    allowImportingTsExtensions: true,
    module: "nodenext",
    target: "es2022",
    types: [],
  };
  const files = ["user.ts", "examples/brighten.ts", "examples/tiny/compile.ts", "examples/tiny/interpret.ts"];
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));

  const { stdout } = run(process.execPath, [join(PROJECT, "node_modules/typescript/bin/tsc")], { cwd: folder });
  const reported = [...stdout.matchAll(/^(\S+)\((\d+),\d+\): error/gm)].map(([, file, line]) => `${file}:${line}`);
  const wrong = USER.split("\n").flatMap((line, index) => (line.endsWith("// wrong") ? `user.ts:${index + 1}` : []));
  assert.deepEqual(reported, wrong, stdout);
});

test("the programs in the documents compile against the declarations", () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(PROJECT, join(folder, "node_modules/tcg-ts"));
  const names = ["README.md", "docs/use/library.md", "docs/use/jit-guide.md", "docs/use/machine.md"]
    .flatMap((page) => [...readFileSync(join(PROJECT, page), "utf8").matchAll(/^```ts\n(import .*?)^```/gms)])
    .map(([, code], index) => {
      writeFileSync(join(folder, `${index}.mts`), code);
      return `${index}.mts`;
    });
  assert.ok(names.length > 0);
  const options = ["--noEmit", "--strict", "--module", "nodenext"];
  const { status, stdout } = run(join(PROJECT, "node_modules/.bin/tsc"), [...options, ...names], { cwd: folder });
  assert.equal(status, 0, stdout);
});
