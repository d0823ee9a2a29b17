/** Puts function bodies together as the bytes of a module. */
import { Type } from "../../ir/types.ts";
import { Builtin, FIRST_STUB, Local, TableSlot } from "./convention.ts";
import { valueTypes, W } from "./opcodes.ts";
import { Writer } from "./writer.ts";

/** A body names no function but the builtins, so it can go in any module. */
export interface FunctionBody {
  /** What profilers call it. */
  readonly name: string;
  /** The value types of the locals from `Local.firstFree` on. */
  readonly locals: readonly number[];
  readonly code: Uint8Array;
  /** Pairs of the offset of a branch, and 1 if it is likely or 0 if it is not. */
  readonly hints: readonly number[];
  readonly shortcuts: readonly Shortcut[];
  readonly usesTable: boolean;
}

/** A direct call, to take while a link leads where it did when the module was made. The offsets are of `padded` numbers. */
export interface Shortcut {
  readonly link: number;
  readonly slotAt: number;
  readonly functionAt: number;
}

/** Where the running CPU's `Header.start` is: at this address, or at the one that is stored there. */
export interface StateAddress {
  readonly address: number;
  readonly isIndirect: boolean;
}

export interface ModulePlan {
  /** Its functions go in the table from this slot on. From 0, they are the stubs. */
  readonly firstSlot: number;
  /** If it does, instantiating it puts them there. If not, it exports them, each named by its slot. */
  readonly usesTable: boolean;
  readonly bodies: readonly FunctionBody[];
  readonly state: StateAddress;
  /** The pages that the heap has already. An engine need not check constant addresses below that. */
  readonly pages: number;
  /** The slot that a link, or the cell of an IR helper, leads to now. */
  slotOf(link: number): number;
}

export interface Assembled {
  readonly bytes: Uint8Array<ArrayBuffer>;
  /** The slots of the earlier functions that it imports. Each is named by its number. */
  readonly callees: readonly number[];
}

enum Section {
  custom,
  type,
  import,
  function,
  export = 7,
  element = 9,
  code,
}

enum External {
  function,
  table,
  memory,
}

enum Signature {
  generated,
  service,
  resume,
  enter,
}

const { i32, i64 } = Type;
// biome-ignore format: parameters and results, in the order of `Signature`
const signatures = [
  [[i64, i64], [i32]],
  [[i32], []],
  [[i32, i32, i32, i32], [i32]],
  [[i32], [i32]],
];

function signatureOf(index: number): Signature {
  if (index >= FIRST_STUB) return index === Builtin.enter ? Signature.enter : Signature.generated;
  return index < Builtin.resumeAt ? Signature.service : Signature.resume;
}

const MAGIC_AND_VERSION = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const FUNCTION_TYPE = 0x60;
const FUNCTION_REFERENCE = 0x70;
const FUNCTION_NAMES = 1;

export function assembleModule(plan: ModulePlan): Assembled {
  const { bodies, firstSlot, state, usesTable } = plan;
  const out = new Writer();
  const section = (id: Section, write: () => void): Writer => out.byte(id).measured(write);
  const isStubs = firstSlot === 0;
  const targets = bodies.flatMap(({ shortcuts }) => shortcuts.map(({ link }) => plan.slotOf(link)));
  const callees = [...new Set(targets)].filter((slot) => slot >= TableSlot.firstFunction && slot < firstSlot);
  const builtins = Array.from({ length: isStubs ? FIRST_STUB : Builtin.count }, (_, index) => Builtin[index]);
  const imports = [...builtins, ...callees.map(String)];
  const indexes = bodies.map((_, index) => imports.length + index);
  const functionInSlot = new Map([
    ...callees.map((slot, index) => [slot, builtins.length + index] as const),
    ...indexes.map((own, index) => [firstSlot + index, own] as const),
  ]);
  const headers = bodies.map((body, index) =>
    headerOf(out, body, indexes[index] === Builtin.enter ? undefined : state),
  );

  out.raw(MAGIC_AND_VERSION);
  section(Section.type, () => writeTypes(out));
  section(Section.import, () => {
    const named = (name: string, kind: External): Writer => out.name("tcg").name(name).byte(kind);
    out.unsigned(imports.length + (usesTable ? 2 : 1));
    imports.forEach((name, index) => void named(name, External.function).byte(signatureOf(index)));
    if (usesTable) named("table", External.table).byte(FUNCTION_REFERENCE).byte(0).unsigned(0);
    named("memory", External.memory).byte(0).unsigned(plan.pages);
  });
  section(Section.function, () => out.list(indexes, (index) => out.byte(signatureOf(index))));
  section(Section.export, () =>
    out.list(isStubs || !usesTable ? indexes : [], (index, position) =>
      out
        .name(isStubs ? Builtin[index] : `${firstSlot + position}`)
        .byte(External.function)
        .unsigned(index),
    ),
  );
  section(Section.element, () => {
    if (!usesTable) return void out.byte(0);
    out.byte(1).byte(0).i32(firstSlot).end();
    out.list(isStubs ? [Builtin.missed, Builtin.notWasm] : indexes, (index) => out.unsigned(index));
  });
  // An engine that does not know this section skips it.
  section(Section.custom, () =>
    out.name("metadata.code.branch_hint").list(bodies, ({ hints }, index) => {
      out.unsigned(indexes[index]).unsigned(hints.length / 2);
      for (let at = 0; at < hints.length; at += 2) {
        out.unsigned(headers[index].length + hints[at]);
        out.byte(1).byte(hints[at + 1]);
      }
    }),
  );
  section(Section.code, () =>
    out.list(bodies, ({ code, shortcuts }, index) => {
      const start = out.unsigned(headers[index].length + code.length + 1).raw(headers[index]).length;
      out.raw(code).end();
      for (const { link, slotAt, functionAt } of shortcuts) {
        const callee = functionInSlot.get(plan.slotOf(link));
        if (callee !== undefined) out.patch(start + slotAt, plan.slotOf(link)).patch(start + functionAt, callee);
      }
    }),
  );
  section(Section.custom, () => {
    out.name("name").byte(FUNCTION_NAMES);
    out.measured(() => out.list(bodies, ({ name }, index) => out.unsigned(indexes[index]).name(name)));
  });
  return { bytes: out.take(), callees };
}

/**
 * A module that passes on calls to the builtins that are in JavaScript. An engine compiles an adapter for each of those
 * in every module that imports it, which takes longer than a small function does. Through this one it does so once.
 */
export function assembleRelay(): Uint8Array<ArrayBuffer> {
  const out = new Writer().raw(MAGIC_AND_VERSION);
  const builtins = Array.from({ length: FIRST_STUB }, (_, index) => index);
  const section = (id: Section, write: (index: number) => void): Writer =>
    out.byte(id).measured(() => out.list(builtins, write));
  out.byte(Section.type).measured(() => writeTypes(out));
  section(Section.import, (index) =>
    out.name("tcg").name(Builtin[index]).byte(External.function).byte(signatureOf(index)),
  );
  section(Section.function, (index) => out.byte(signatureOf(index)));
  section(Section.export, (index) =>
    out
      .name(Builtin[index])
      .byte(External.function)
      .unsigned(FIRST_STUB + index),
  );
  section(Section.code, (index) =>
    out.measured(() => {
      out.byte(0);
      for (const local of signatures[signatureOf(index)][0].keys()) out.get(local);
      out.indexed(W.return_call, index).end();
    }),
  );
  return out.take();
}

function writeTypes(out: Writer): void {
  out.list(signatures, (lists) => {
    out.byte(FUNCTION_TYPE);
    for (const types of lists) out.list(types, (type) => out.byte(valueTypes[type]));
  });
}

/** The locals, and the prologue that sets `Local.state`. */
function headerOf(out: Writer, { locals }: FunctionBody, state: StateAddress | undefined): Uint8Array {
  out.list([valueTypes[i32], ...locals], (type) => out.byte(1).byte(type));
  if (state) {
    out.i32(state.address);
    if (state.isIndirect) out.memory(W.i32_load, 0);
    out.set(Local.state);
  }
  return out.take();
}
