/** Makes a guest's file of templates. Only the build runs the code of this folder. */
import {
  Branch,
  FileHeader,
  Hole,
  HoleKind,
  NodeKind,
  Template,
  type TemplateCompiler,
  TreeNode,
} from "../../backend/templates.ts";
import type { GuestForms } from "../../guest/forms.ts";
import { grown } from "../../ir/function.ts";
import type { Fit } from "./fit.ts";
import { type HoleDraft, type TemplateDraft, TemplateMaker } from "./maker.ts";
import { Tracer } from "./trace.ts";
import { type Condition, TreeBuilder, type TreeSink } from "./tree.ts";

/** The stitcher copies whole words, so it may read this far past the last part. */
const SLACK = 32;

const padded = (length: number): number => (length + 3) & -4;

class FileWriter implements TreeSink {
  bytes = new Uint8Array(1 << 20);
  length: number = FileHeader.bytes;
  /** Equal pieces are stored once. */
  private readonly stored = new Map<string, number>();
  private readonly tables = new Map<Uint8Array, number>();

  constructor(private readonly maker: TemplateMaker) {}

  store(piece: Uint8Array): number {
    const key = String.fromCharCode.apply(null, piece as unknown as number[]);
    let at = this.stored.get(key);
    if (at !== undefined) return at;
    at = this.length;
    this.length += padded(piece.length);
    while (this.length + SLACK > this.bytes.length) this.bytes = grown(this.bytes);
    this.bytes.set(piece, at);
    this.stored.set(key, at);
    return at;
  }

  select(shift: number, children: readonly number[]): number {
    if (children.every((child) => child === children[0])) return children[0];
    const mask = 2 ** Math.ceil(Math.log2(children.length)) - 1;
    return this.node(NodeKind.select, shift, [mask, ...children]);
  }

  test(kind: NodeKind, { shift, mask, value }: Condition, then: number, otherwise: number): number {
    return then === otherwise ? then : this.node(kind, shift, [mask, value, then, otherwise]);
  }

  leaf(fit: Fit): number {
    const draft = this.maker.instruction(fit);
    return draft ? this.template(draft) + Branch.leaf : Branch.missing;
  }

  template({ parts, holes, ...header }: TemplateDraft): number {
    const bytes = new Uint8Array(parts.reduce((sum, { length }) => sum + padded(length), Template.bytes));
    const view = new DataView(bytes.buffer);
    let at: number = Template.bytes;
    parts.forEach((part, area) => {
      view.setUint16(Template.lengths + 2 * area, part.length, true);
      bytes.set(part, at);
      at += padded(part.length);
    });
    for (const field of ["size", "memo", "terminator", "next", "taken", "alignment"] as const)
      bytes[Template[field]] = header[field];
    view.setUint32(Template.holes, this.holes(holes), true);
    return this.store(bytes);
  }

  private holes(holes: readonly HoleDraft[]): number {
    const bytes = new Uint8Array(holes.length * Hole.bytes + Hole.kind + 1);
    const view = new DataView(bytes.buffer);
    holes.forEach((hole, index) => {
      const at = index * Hole.bytes;
      for (const field of ["kind", "area", "source", "shift", "delta"] as const) bytes[at + Hole[field]] = hole[field];
      view.setUint16(at + Hole.offset, hole.offset, true);
      view.setBigInt64(at + Hole.mask, hole.mask, true);
      view.setBigInt64(
        at + Hole.factor,
        typeof hole.factor === "bigint" ? hole.factor : BigInt(this.table(hole.factor)),
        true,
      );
    });
    bytes[bytes.length - 1] = HoleKind.end;
    return this.store(bytes);
  }

  private table(table: Uint8Array): number {
    if (!this.tables.has(table)) this.tables.set(table, this.store(table));
    return this.tables.get(table) as number;
  }

  private node(kind: NodeKind, shift: number, words: readonly number[]): number {
    const bytes = new Uint8Array(Int32Array.of(0, ...words).buffer);
    bytes[TreeNode.kind] = kind;
    bytes[TreeNode.shift] = shift;
    return this.store(bytes);
  }
}

/** With `notesTargets`, blocks note where their computed jumps go, as `RegionLimits.guessesTargets` needs. */
export function makeTemplateFile(forms: GuestForms, compiler: TemplateCompiler, notesTargets: boolean): Uint8Array {
  const tracer = new Tracer(forms);
  const maker = new TemplateMaker(tracer, compiler, notesTargets);
  const file = new FileWriter(maker);
  const text = (string: string): number[] => [file.store(new TextEncoder().encode(string)), string.length];
  // In the order of `FileHeader`. The helpers are known once all else is made.
  const header = Int32Array.of(
    new TreeBuilder(tracer, file).build(),
    file.template(maker.head()),
    file.template(maker.continuation()),
    file.store(compiler.padding),
    forms.alignment - 1,
    ...text(compiler.key),
    ...text(compiler.helperNames.join()),
  );
  file.bytes.set(new Uint8Array(header.buffer));
  return file.bytes.subarray(0, file.length + SLACK);
}
