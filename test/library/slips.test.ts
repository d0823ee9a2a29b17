/** Each slip of a JIT's or a guest's author either does what was meant, or is an error that names the argument. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Cond, Element, Jit, jsHelper, Machine, MemOp, Rounding, StateLayout, Type } from "../../src/index.ts";
import { builderMethods, partMethods } from "../../src/ir/checked/methods.ts";
import { PROJECT } from "../support/index.ts";
import { onEveryBackend } from "./support.ts";

// Thousands of errors are made here, and their stacks would take most of the time.
Error.stackTraceLimit = 1;

const VARIABLE_KIND = /^(T|U|[if]\d\d|pointer|word|variable|destination)$/;

const layout = new StateLayout();
const narrow = layout.global(Type.i32, "narrow");
const wide = layout.global(Type.i64, "wide");
const real = layout.global(Type.f64, "real");
const lanes = layout.global(Type.v128, "lanes");
const bank = layout.reserve(32);
const memory = { kind: "flat", size: 4096 } as const;

onEveryBackend("a number does for a variable, and a variable for a number", (open) => {
  const jit = open({ layout, memory });
  const cell = jit.allocate(16);
  cell.view.setBigInt64(8, 77n, true);
  jit.set(wide, 5);
  const minus = jsHelper({ parameters: ["i64", "f64"], result: "i64" }, (a, b) => a - BigInt(2 * b));
  const { f64 } = Type;
  const cases: [(ir, x, y) => unknown, bigint][] = [
    [(ir, x, y) => ir.addi(x, y), 1100n],
    [(ir, x) => ir.add(x, 2), 102n],
    [(ir, x) => ir.sub(2, x), -98n],
    [(ir, x) => ir.muli(x, wide), 500n],
    [(ir, x, y) => ir.subfi(y, x), 900n],
    [(ir, x) => ir.and(x, -1n << 6n), 64n],
    [(ir, x, y) => ir.setcondi(Cond.lt, x, y), 1n],
    [(ir, x, y) => ir.movcond("gt", x, y, 7, 8), 8n],
    [(ir, x) => ir.call(minus, x, 1.5), 97n],
    [(ir, _, y) => ir.exitTbi(y), 1000n],
    [(ir) => ir.exitTb(3), 3n],
    [() => 4, 4n],
    [(ir) => ir.ld("i64", cell.address, 8n), 77n],
    [(ir) => ir.ld(Type.i64, ir.add(ir.pointer(cell.address), ir.i32(8)), 0), 77n],
    [(ir) => ir.ld(Type.i64, ir.add(ir.i64(8), ir.pointer(cell.address)), 0), 77n],
    [(ir) => ir.ld(Type.i64, ir.i64(cell.address), 8), 77n],
    [(ir, x) => ir.qemuSt(x, 16, MemOp.u8) ?? ir.qemuLd(Type.i64, 16, MemOp.u8), 100n],
    [(ir, x) => ir.float.toI64(ir.float.mul(ir.float.fromSigned(f64, x), 0.25)), 25n],
    [(ir) => ir.movi(real, 3) ?? ir.float.toI64(real), 3n],
    [(ir) => ir.float.setRounding(Rounding.up) ?? ir.float.toI64(ir.float.f64(1.25)), 2n],
    [(ir, x) => ir.vector.extract(Element.e64, ir.vector.dupi(Type.v128, Element.e64, x), 1), 100n],
    [(ir) => [1, 2].map(ir.i64, ir).reduce(ir.add.bind(ir)), 3n],
    [
      (ir, x, y) => {
        const twice = ir.copy(x);
        ir.assign(twice, ir.add(twice, y));
        ir.assign(x, twice);
        return twice;
      },
      1100n,
    ],
  ];
  for (const [body, expected] of cases) {
    for (const optimise of [false, true]) {
      const fn = jit.function({ parameters: ["i64", "i64"], result: "i64" }, body, { optimise });
      assert.equal(fn(100, 1000), expected, String(body));
    }
  }
});

onEveryBackend("a local that is read before it is written holds zero", (open) => {
  const jit = open();
  const fn = jit.function({ parameters: ["i64"], result: "i64" }, (ir, x) => {
    const freed = ir.local(Type.i64);
    ir.mov(freed, x);
    ir.free(freed);
    const locals = Array.from({ length: 40 }, () => ir.local(Type.i64));
    const skip = ir.newLabel();
    ir.brcondi(Cond.lt, x, 0, skip);
    for (const local of locals) ir.mov(local, x);
    ir.setLabel(skip);
    return locals.reduce((sum, local) => ir.add(sum, local));
  });
  assert.deepEqual([fn(3), fn(-1)], [120n, 0n]);
});

test("every argument of every method is refused if it is missing or of another kind", () => {
  const jit = new Jit({ layout, memory, backend: "interp" });
  const samples = { cond: Cond.eq, element: Element.e32, type: Type.i64, atomic: "add", reduction: "add" };
  const tables = [["", builderMethods], ...Object.entries(partMethods)];
  let tried = 0;
  for (const [part, methods] of tables) {
    for (const [key, method] of Object.entries(methods)) {
      const signature = [method].flat()[0];
      if (/unchecked|\.\.\./.test(signature)) continue;
      const parameters = (signature.split("->")[0].match(/[^, ]+/g) ?? []).map((word) =>
        word.replace("?", "").split(":"),
      );
      const optional = signature.split(",").map((word) => word.includes("?"));
      jit.print((ir) => {
        const target = part ? ir[part] : ir;
        const sound = parameters.map(([name, kind = name]) =>
          VARIABLE_KIND.test(kind)
            ? wide
            : ({ ...samples, mixer: "parity", label: ir.newLabel(), labels: [], integers: [0] }[kind] ?? 1),
        );
        parameters.forEach(([name, kind = name], index) => {
          const misplaced = kind === "label" ? wide : ir.newLabel();
          for (const wrong of [null, "1", true, {}, [wide], misplaced, ...(optional[index] ? [] : [undefined])]) {
            const message = new RegExp(`^ir\\.(${part}\\.)?${key}: ${name}(\\[0\\])? must be `);
            assert.throws(() => target[key](...sound.with(index, wrong)), { message });
            tried++;
          }
        });
        assert.throws(() => target[key](...sound, wide), /but was given \d arguments/);
      });
    }
  }
  assert.ok(tried > 4000, `${tried}`);
});

test("each method's row has the parameters that its declaration has", () => {
  const files = {
    ir: ["variable-builder", "integer-builder", "builder"],
    float: ["float-builder"],
    vector: ["lane-builder", "widening-builder", "vector-builder"],
    floatVector: ["float-vector-builder"],
    crypto: ["crypto-builder"],
  };
  for (const [part, methods] of Object.entries({ ir: builderMethods, ...partMethods })) {
    const text = files[part].map((name) => readFileSync(join(PROJECT, `dist/types/ir/${name}.d.ts`), "utf8")).join("");
    for (const [key, method] of Object.entries(methods)) {
      if (typeof method !== "string") continue;
      const [, declared] = new RegExp(`^ {4}${key}(?:<.*?>)?\\((.*?)\\):`, "m").exec(text);
      const expected = [...declared.matchAll(/(\w+\??): ([^,]+)/g)].map(([, name, type]) => {
        const isVariable =
          /\b([IFV]\d+|Int|Float|Pointer|Variable|(Short)?Vector|NoInfer)\b|^[TU]$/.test(type) && name !== "type";
        return [name, isVariable];
      });
      const listed = (method.split("->")[0].match(/[^, ]+/g) ?? []).map((word) => [
        word.replace(/:\w+/, ""),
        VARIABLE_KIND.test(word.replace(/^\w+:|\?/g, "")),
      ]);
      assert.deepEqual(listed, expected, `${part}.${key}`);
    }
  }
});

onEveryBackend("other slips are refused in the same words", (open) => {
  const jit = open({ layout, memory });
  const foreign = new StateLayout().global(Type.i32, "foreign");
  let stale = {};
  jit.compile((ir) => {
    stale = { ir, value: ir.i32(1), label: ir.newLabel() };
  });
  const cases: [(ir) => unknown, RegExp][] = [
    [(ir) => ir.add(1, 2), /ir.add: a must be a variable, not 1/],
    [(ir) => ir.add(wide, 0.5), /ir.add: b must be a variable, a bigint or a safe integer, not 0.5/],
    [(ir) => ir.add(wide, wide + 1), /ir.add: b must be/],
    [(ir) => ir.add(wide, wide << 1), /a variable has no value until the code runs/],
    [(ir) => ir.add(narrow, foreign), /ir.add: b is a variable of another function, or a global of another layout/],
    [(ir) => ir.add(narrow, stale.value), /ir.add: b is a variable of another function/],
    [(ir) => ir.br(stale.label), /ir.br: label is a label of another function/],
    [() => stale.ir.mov(narrow, 1), /ir.mov was called after its function was finished/],
    [async (ir) => ir.mov(narrow, await 1), /source must not be async/],
    [({ add }) => add(wide, wide), /ir.add must be called as a method/],
    [(ir) => ir.add(wide, wide, wide), /ir.add takes \(a, b\), but was given 3 arguments/],
    [(ir) => ir.mov(5, wide), /ir.mov: destination must be a variable, not 5/],
    [(ir) => ir.movi(lanes, 0), /ir.movi: source must be a variable, not 0/],
    [(ir) => ir.i64(wide), /ir.i64: value must be a bigint or a safe integer, not a variable/],
    [(ir) => ir.float.f64(real), /ir.float.f64: value must be a number, not a variable/],
    [(ir) => ir.brcond(wide, wide, Cond.eq, ir.newLabel()), /ir.brcond: cond must be a Cond, not a variable/],
    [(ir) => ir.extract(wide, narrow, 8), /ir.extract: position must be a signed 32-bit integer, not a variable/],
    [(ir) => ir.extract(wide, 2 ** 32, 8), /ir.extract: position must be/],
    [(ir) => ir.float.toI32(real, Rounding.up, 65536), /fractionBits must be from 0 to 64/],
    [(ir) => ir.exitTb(), /ir.exitTb: value must be/],
    [(ir) => ir.exitTb(real), /ir.exitTb: value must be an integer, not an f64/],
    [(ir) => ir.call(Math.abs, wide), /ir.call: helper must be from jsHelper/],
    [
      (ir) =>
        ir.call(
          jsHelper({ name: "h", parameters: ["f64"] }, () => {}),
          wide,
        ),
      /argument 1 of h must be an f64/,
    ],
    [(ir) => ir.st(wide, ir.env, -300), /ir.st: offset is -300, and the 8 bytes there are not all from layout.reserve/],
    [(ir) => ir.ld(Type.i64, ir.env, bank + 25), /are not all from layout.reserve/],
    [(ir) => ir.ld8u(Type.i32, ir.env, layout.offsetOf(wide) + 7), /overlap the global wide/],
    [(ir) => ir.vector.map({ to: bank, form: [bank], length: 8 }, ([a]) => a), /stretch has "form"/],
    [(ir) => ir.vector.map({ to: bank, length: 8 }, () => {}), /the result of kernel must be a variable/],
    [(ir) => ir.vector.map({ to: bank, length: 8 }, () => lanes), /the result of kernel must be a v64/],
    [
      (ir) => {
        const sum = ir.add(wide, 1);
        ir.free(sum);
        ir.mov(wide, ir.sub(ir.neg(wide), sum));
      },
      /ir.sub: b has been freed/,
    ],
  ];
  for (const [slip, message] of cases) assert.throws(() => jit.compile(slip), message);
  assert.throws(() => jit.get(1), /global must be a global of the layout, not 1/);
  assert.throws(() => jit.function({ name: "f" }, async () => {}), /the body of f must not be async/);
});

test("a loop that emits for ever is refused at the limit", () => {
  const jit = new Jit({ layout, backend: "interp" });
  const endless = (ir) => {
    for (;;) ir.mb();
  };
  assert.throws(() => jit.compile(endless), { name: "VerifyError", message: /at most 1000000 ops/ });
});

onEveryBackend("a callback that disposes of or flushes its Jit does no harm", (open) => {
  for (const when of ["built", "optimised", "code"]) {
    const logging = (action) => ({ log: (stage) => stage === when && action() });
    const flushed = open();
    const fn = flushed.function(
      { result: "i32" },
      (ir) => ir.i32(7),
      logging(() => flushed.flush()),
    );
    flushed.compile("exit_tb $9");
    if (when === "code") assert.throws(fn, /has no body/);
    else assert.equal(fn(), 7);

    const jit = open();
    assert.throws(
      () =>
        jit.function(
          {},
          () => {},
          logging(() => jit.dispose()),
        )(),
      /disposed of/,
    );
  }
  const jit = open();
  assert.throws(() => jit.compile(() => jit.dispose()), /disposed of/);
});

onEveryBackend("globals that are pinned too late still work", (open) => {
  const late = new StateLayout();
  const total = late.global(Type.i32, "total");
  const jit = open({ layout: late });
  late.pin(total);
  jit.set(total, 5);
  jit.compile((ir) => ir.mov(total, ir.addi(total, 1))).run();
  assert.equal(jit.get(total), 6);
});

onEveryBackend("an access is not disturbed by those that its own fill makes", (open) => {
  const seen = [];
  const device = { write: (address, _size, value) => seen.push([address, value]) };
  const jit = open({ memory: { kind: "tlb", fill: (page) => (page === 0n && store(0x2000)) || device } });
  const store = jit.function({ parameters: [Type.i64] }, (ir, at) => ir.qemuSt(ir.addi(at, 1), at, MemOp.u64));
  store(8);
  assert.deepEqual(seen, [
    [0x2000n, 0x2001n],
    [8n, 9n],
  ]);
});

onEveryBackend("a fault reports the latest insnStart of its own function", (open) => {
  const jit = open({ memory });
  const load = jit.function({}, (ir) => void ir.qemuLd(Type.i32, 4096, MemOp.u8));
  jit.compile((ir) => ir.lookupAndGotoPtr(0x99)).run();
  const block = jit.compile((ir) => ir.insnStart(0x40) ?? ir.call(load));
  assert.throws(() => block.run(), { access: { address: 4096n, isWrite: false, pc: 0n } });
});

onEveryBackend("a helper's state reaches only the layout, and only while the Jit lasts", (open) => {
  const jit = open({ layout });
  let state = {};
  const keep = jsHelper({}, (given) => {
    state = given;
  });
  jit.compile((ir) => ir.call(keep)).run();
  state.set64(layout.offsetOf(wide), -2);
  assert.equal(jit.get(wide), -2n);
  for (const offset of [-400, bank + 32, bank + 1, wide, undefined]) {
    assert.throws(() => state.set32(offset, 1), /offset must be/);
  }
  assert.throws(() => state.set32(bank, undefined), /value must be/);
  jit.dispose();
  assert.throws(() => state.get32(bank), /disposed of/);
  assert.throws(() => state.floatFlags, /disposed of/);
});

onEveryBackend("a guest's slips are treated as a JIT's are", (_open, backend) => {
  const run = (translate) => {
    const guest = {
      name: "toy",
      layout,
      registers: { narrow, wide },
      traps: ["halt"],
      translate(t) {
        if (t.fetch(0, 1) === 1) translate(t);
        else t.trap(0);
        return 1;
      },
    };
    const machine = new Machine({ guest, backend });
    try {
      machine.memory.map(0n, 0x1000);
      machine.memory.write(0n, [1]);
      Object.assign(machine.registers, { narrow: 100n, wide: 1000n });
      return [machine.run({ from: 0n }).pc, machine.registers.wide];
    } finally {
      machine.dispose();
    }
  };
  assert.deepEqual(
    run((t) => t.ir.mov(wide, t.ir.addi(t.ir.add(wide, 2), wide))),
    [1n, 2002n],
  );
  assert.deepEqual(
    run((t) => t.ir.mov(wide, t.ir.local(Type.i64))),
    [1n, 0n],
  );
  assert.deepEqual(
    run((t) => t.jump(narrow)),
    [100n, 1000n],
  );
  assert.deepEqual(
    run((t) => t.branch(Cond.eq, narrow, 100, 2)),
    [2n, 1000n],
  );
  assert.throws(() => run((t) => t.branch(Cond.equal, narrow, narrow, wide)), /t.branch: cond must be a Cond/);
  assert.throws(() => run((t) => t.trap(0, wide)), /t.trap: detail must be/);
  assert.throws(() => run((t) => t.fetch(0)), /t.fetch: bytes must be 1, 2 or 4/);
  assert.throws(() => run((t) => t.jump(wide) ?? t.ir.movi(wide, 4)), /an operand of t.jump is written after it/);
  const skipping = ({ ir, jump }) => {
    const skip = ir.newLabel();
    ir.brcondi(Cond.ne, wide, 0, skip);
    jump(8);
    ir.setLabel(skip);
  };
  assert.throws(() => run(skipping), /t.jump ends the block, so no branch can skip it/);
});
