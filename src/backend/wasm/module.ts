/** Puts function bodies together as the bytes of a module. */
import { Type } from "../../ir/types.ts";
import { Builtin, FIRST_STUB, Local } from "./convention.ts";
import { valueTypes, W } from "./opcodes.ts";
import { Writer } from "./writer.ts";

/** A body names no function but the builtins, so it can go in any module. */
export interface Body {
  /** The value types of the locals from `Local.firstFree` on. */
  readonly locals: readonly number[];
  readonly code: Uint8Array;
  /** What profilers call it. */
  readonly name?: string;
  /** Pairs of the offset of a branch, and 1 if it is likely or 0 if it is not. */
  readonly hints: readonly number[];
}

/** Where the running CPU's `Header.start` is: at this address, or at the one that is stored there. */
export interface StateAddress {
  readonly address: number;
  readonly isIndirect: boolean;
}

export interface ModulePlan {
  readonly stubs: readonly Body[];
  readonly bodies: readonly Body[];
  /** Instantiating the module puts its functions in the table, from this slot and this function on. */
  readonly firstSlot: number;
  readonly state: StateAddress;
  /** The pages that the heap has already. An engine need not check constant addresses below that. */
  readonly pages: number;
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

const MAGIC_AND_VERSION = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const FUNCTION_TYPE = 0x60;
const FUNCTION_REFERENCE = 0x70;
const FUNCTION_NAMES = 1;

const { i32, i64 } = Type;
const signatures = {
  generated: [[i64, i64], [i32]],
  service: [[i32], []],
  resume: [[i32, i32, i32, i32], [i32]],
  enter: [[i32], [i32]],
};
const typeIndex = (name: keyof typeof signatures): number => Object.keys(signatures).indexOf(name);

/** In the order of `Builtin`. */
const importedFunctions = { helper: "service", access: "service", resumeAt: "resume", resumeAlong: "resume" } as const;

const out = new Writer();

/** A module with no bodies is the one that puts the stubs in the table. */
export function assembleModule({ stubs, bodies, firstSlot, state, pages }: ModulePlan): Uint8Array<ArrayBuffer> {
  const functions = [...stubs, ...bodies];
  const isEnter = (index: number): boolean => FIRST_STUB + index === Builtin.enter;
  const section = (id: Section, write: () => void): Writer => out.byte(id).measured(write);
  const headers = functions.map((body, index) => headerOf(body, isEnter(index) ? undefined : state));
  const placed =
    bodies.length > 0 ? bodies.map((_, index) => Builtin.count + index) : [Builtin.missed, Builtin.notWasm];

  out.raw(MAGIC_AND_VERSION);
  section(Section.type, () =>
    out.list(Object.values(signatures), (lists) => {
      out.byte(FUNCTION_TYPE);
      for (const types of lists) out.list(types, (type) => out.byte(valueTypes[type]));
    }),
  );
  section(Section.import, () => {
    const named = (name: string, kind: External): Writer => out.name("tcg").name(name).byte(kind);
    out.unsigned(FIRST_STUB + 2);
    for (const [name, type] of Object.entries(importedFunctions)) named(name, External.function).byte(typeIndex(type));
    named("table", External.table).byte(FUNCTION_REFERENCE).byte(0).unsigned(0);
    named("memory", External.memory).byte(0).unsigned(pages);
  });
  section(Section.function, () =>
    out.list(functions, (_, index) => out.byte(typeIndex(isEnter(index) ? "enter" : "generated"))),
  );
  if (bodies.length === 0) {
    section(Section.export, () => out.byte(1).name("enter").byte(External.function).unsigned(Builtin.enter));
  }
  section(Section.element, () => {
    out.byte(1).byte(0).i32(firstSlot).end();
    out.list(placed, (index) => out.unsigned(index));
  });
  // An engine that does not know this section skips it.
  section(Section.custom, () =>
    out.name("metadata.code.branch_hint").list(functions, ({ hints }, index) => {
      out.unsigned(FIRST_STUB + index).unsigned(hints.length / 2);
      for (let at = 0; at < hints.length; at += 2) {
        out
          .unsigned(headers[index].length + hints[at])
          .byte(1)
          .byte(hints[at + 1]);
      }
    }),
  );
  section(Section.code, () =>
    out.list(functions, ({ code }, index) => {
      out
        .unsigned(headers[index].length + code.length + 1)
        .raw(headers[index])
        .raw(code)
        .end();
    }),
  );
  section(Section.custom, () =>
    out.name("name").byte(FUNCTION_NAMES).measured(() =>
      out.list(functions, ({ name }, index) => out.unsigned(FIRST_STUB + index).name(name ?? Builtin[FIRST_STUB + index] ?? "")),
    ),
  );
  return out.take();
}

/** The locals, and the prologue that sets `Local.state`. */
function headerOf({ locals }: Body, state: StateAddress | undefined): Uint8Array {
  out.list([valueTypes[i32], ...locals], (type) => out.byte(1).byte(type));
  if (state) {
    out.i32(state.address);
    if (state.isIndirect) out.memory(W.i32_load, 0);
    out.set(Local.state);
  }
  return out.take();
}
