/** Calls to gcc's code under the System V and Windows x64 conventions. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Exit } from "../../src/backend/backend.ts";
import { NativeBackend } from "../../src/backend/native/backend.ts";
import { x64 } from "../../src/backend/x64/index.ts";
import { libc } from "../../src/host/native.ts";
import { Builder } from "../../src/ir/builder.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { HelperFlags } from "../../src/ir/helper.ts";
import { Header } from "../../src/ir/state.ts";
import { Type } from "../../src/ir/types.ts";
import { Random } from "../property/random.ts";
import { globals, layouts, scratch } from "../property/state.ts";
import { compileHost, needs } from "../support/index.ts";

const SIGNATURES = ["", "i", "lpil", "illlp", "llllli", "ilililp", "llllllii", "lilplillilplliil"];
const NARROW_RESULTS = ["i", "llllli"];
const TYPES = { i: "i32", l: "i64", p: "pointer" } as const;
const RTLD_NOW = 2;

function addressOf(name: string): number {
  const library = compileHost(new URL("helpers.c", import.meta.url), ["-shared", "-fPIC", "-fno-omit-frame-pointer"]);
  const handle = libc().func("dlopen", "long", ["str", "int"])(library, RTLD_NOW);
  return Number(libc().func("dlsym", "long", ["long", "str"])(handle, name));
}

for (const convention of ["sysv", "win64"] as const) {
  for (const [layoutName, layout] of Object.entries(layouts)) {
    test(`${convention} helpers, with the ${layoutName} layout`, needs("native", "gcc"), () => {
      const backend = new NativeBackend(x64, { layout });
      const cpu = backend.createCpu();
      const random = new Random(3);
      const kept = [...globals[Type.i64], ...globals[Type.f64]];

      for (const signature of SIGNATURES) {
        const address = addressOf(`take_${signature}_${convention}`);
        for (let round = 0; round < 24; round++) {
          const ir = new Builder(new IrFunction(layout));
          const values = kept.map(() => random.integer(64));
          kept.forEach((global, index) => void cpu.set64(layout.offsetOf(global), values[index]));
          values.forEach((value, index) => void cpu.set64(scratch + 8 * index, value));
          // These have to survive the call, in registers or not.
          const live = values
            .slice(0, random.below(20))
            .map((_, n) => ir.ld(n % 3 ? Type.i64 : Type.f64, ir.env, scratch + 8 * n));

          let hash = 1n;
          const inputs = [...signature].map((letter) => {
            const index = random.below(globals[Type.i64].length);
            hash = hash * 31n + BigInt.asUintN(letter === "i" ? 32 : 64, values[index]);
            if (letter === "p") return ir.addi(ir.env, scratch + 8 * index);
            const wide = random.pick([
              () => kept[index],
              () => ir.i64(values[index]),
              () => ir.ld(Type.i64, ir.env, scratch + 8 * index),
            ])();
            return letter === "i" ? ir.extrl(wide) : wide;
          });
          const isNarrow = NARROW_RESULTS.includes(signature);
          const result = ir.call(
            {
              name: signature,
              parameters: [...signature].map((letter) => TYPES[letter]),
              result: isNarrow ? "i32" : "i64",
              flags: random.pick([HelperFlags.none, HelperFlags.noWriteGlobals, HelperFlags.noReadGlobals]),
              target: { kind: "native", address, convention },
            },
            ...inputs,
          );
          live.forEach((value, index) => void ir.st(value, ir.env, scratch + 1024 + 8 * index));
          ir.exitTb(isNarrow ? ir.extu(result) : result);

          const what = `take_${signature}, round ${round}`;
          assert.equal(backend.run(cpu, backend.compile(ir)), Exit.normal, what);
          assert.equal(cpu.get64(Header.result), BigInt.asUintN(isNarrow ? 32 : 64, hash), what);
          assert.deepEqual(
            kept.map((global) => cpu.get64(layout.offsetOf(global))),
            values,
            what,
          );
          assert.deepEqual(
            live.map((_, index) => cpu.get64(scratch + 1024 + 8 * index)),
            values.slice(0, live.length),
            what,
          );
        }
      }
      backend.dispose();
    });
  }
}
