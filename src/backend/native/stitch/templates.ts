/** The routines that find an instruction's template, and copy one into place. Each takes the `Stitch` first. */
import { Cond } from "../../../ir/types.ts";
import {
  Area,
  Branch,
  FileHeader,
  Hole,
  HoleKind,
  MAX_ALIGNMENT,
  NodeKind,
  Source,
  Template,
  TreeKey,
  TreeNode,
} from "../../templates.ts";
import type { Routine, RoutineBuilder, Word } from "../routines/builder.ts";
import { arrayAt, Growing, LINK_BYTES, Stitch, sourceAt } from "./layout.ts";

/** Gives the address of the template for the instruction at `Source.pc`, or 0. Only `room` bytes may be read there. */
export const findTemplate: Routine = (r, stitch, memo, room) => {
  r.when(room, Cond.lt, 2n, () => r.return());
  const code = r.add(r.load(stitch, Stitch.guestMemory), r.load(stitch, sourceAt(Source.pc)));
  const word = r.variable(r.load16(code));
  r.when(room, Cond.ge, 4n, () => r.set(word, r.unsigned32(r.load32(code))));
  r.store(stitch, sourceAt(Source.word), word);
  const key = r.or(r.or(word, r.shl(memo, BigInt(TreeKey.memoShift))), r.load(stitch, Stitch.modelKey));

  const file = r.load(stitch, Stitch.file);
  const branch = r.variable(r.load32(file, FileHeader.root));
  const afterForm = r.variable(BigInt(Branch.missing));
  r.loop((foundIf) => {
    foundIf(branch, Cond.tstne, BigInt(Branch.leaf));
    r.when(branch, Cond.eq, BigInt(Branch.missing), () => r.return());
    r.set(branch, step(r, { file, branch, afterForm, key, word }));
  });
  const template = r.add(file, r.sub(branch, BigInt(Branch.leaf)));
  r.when(r.load8(template, Template.size), Cond.gt, room, () => r.return());
  r.return(template);
};

/** Gives the branch that comes after one. */
function step(r: RoutineBuilder, walk: Record<"file" | "branch" | "afterForm" | "key" | "word", Word>): Word {
  const { file, branch, afterForm, key, word } = walk;
  const next = r.variable(afterForm);
  r.when(branch, Cond.ne, BigInt(Branch.rejected), () => {
    const node = r.add(file, branch);
    const [kind, shift, mask] = [
      r.load8(node, TreeNode.kind),
      r.load8(node, TreeNode.shift),
      r.load32(node, TreeNode.mask),
    ];
    r.when(kind, Cond.eq, BigInt(NodeKind.select), () =>
      r.set(next, r.load32(r.element(node, r.and(r.shr(key, shift), mask), 4), TreeNode.value)),
    );
    r.when(kind, Cond.ne, BigInt(NodeKind.select), () => {
      r.set(next, r.load32(node, TreeNode.otherwise));
      r.when(kind, Cond.eq, BigInt(NodeKind.form), () => r.set(afterForm, next));
      const other = r.variable(r.load32(node, TreeNode.value));
      r.when(kind, Cond.eq, BigInt(NodeKind.same), () => r.set(other, r.shr(word, shift)));
      r.when(r.xor(word, other), Cond.tsteq, r.unsigned32(mask), () => r.set(next, r.load32(node, TreeNode.then)));
    });
  });
  return next;
}

const endOf = (r: RoutineBuilder, array: Word): Word =>
  r.add(r.load(array, Growing.address), r.load(array, Growing.used));

/** It copies whole strides, so it may write past the length. */
function copy(r: RoutineBuilder, to: Word, from: Word, length: Word, stride: number): void {
  const done = r.variable(0n);
  r.loop((leaveIf) => {
    leaveIf(done, Cond.ge, length);
    for (let at = 0; at < stride; at += 8) r.store(r.add(to, done), at, r.load(r.add(from, done), at));
    r.set(done, r.add(done, BigInt(stride)));
  });
}

/** Appends a template's parts to their arrays, and fills in its holes from the sources. */
export const placeTemplate: Routine = (r, stitch, template) => {
  const file = r.load(stitch, Stitch.file);
  const arrayOf = (area: Area): Word => r.at(stitch, arrayAt(area, Growing.address));
  const usedOf = (area: Area): Word => r.load(stitch, arrayAt(area, Growing.used));
  const lengthOf = (area: Area): Word => r.load16(template, Template.lengths + 2 * area);
  const grow = (area: Area, bytes: Word): void => r.increase(stitch, arrayAt(area, Growing.used), bytes);

  const gap = r.and(r.sub(0n, usedOf(Area.code)), r.sub(r.load8(template, Template.alignment), 1n));
  const padding = r.element(r.add(file, r.load32(file, FileHeader.padding)), gap, MAX_ALIGNMENT);
  copy(r, endOf(r, arrayOf(Area.code)), padding, gap, MAX_ALIGNMENT);
  grow(Area.code, gap);
  r.store(stitch, sourceAt(Source.position), usedOf(Area.code));
  r.store(stitch, sourceAt(Source.link), r.shr(usedOf(Area.links), BigInt(Math.log2(LINK_BYTES))));

  const areas = [Area.code, Area.sites, Area.links];
  const part = r.variable(r.at(template, Template.bytes));
  for (const area of areas) {
    // What follows the code is junk anyway, but the records after the last must stay zeros.
    copy(r, endOf(r, arrayOf(area)), part, lengthOf(area), area === Area.code ? 32 : 8);
    r.set(part, r.add(part, r.and(r.add(lengthOf(area), 3n), -4n)));
  }
  const hole = r.variable(r.add(file, r.load32(template, Template.holes)));
  r.loop((leaveIf) => {
    leaveIf(r.load8(hole, Hole.kind), Cond.eq, BigInt(HoleKind.end));
    fill(r, stitch, hole);
    r.set(hole, r.at(hole, Hole.bytes));
  });
  for (const area of areas) grow(area, lengthOf(area));
};

function fill(r: RoutineBuilder, stitch: Word, hole: Word): void {
  const array = r.element(r.at(stitch, Stitch.arrays), r.load8(hole, Hole.area), Growing.bytes);
  const place = r.add(endOf(r, array), r.load16(hole, Hole.offset));
  const source = r.load(r.element(stitch, r.load8(hole, Hole.source), 8), Stitch.sources);
  const field = r.and(r.shr(source, r.load8(hole, Hole.shift)), r.load(hole, Hole.mask));
  const is = (kind: HoleKind, then: () => void): void => r.when(r.load8(hole, Hole.kind), Cond.eq, BigInt(kind), then);
  const factor = (): Word => r.load(hole, Hole.factor);

  is(HoleKind.add32, () => r.store32(place, 0, r.add(r.load32(place), r.mul(field, factor()))));
  is(HoleKind.add64, () => r.increase(place, 0, r.mul(field, factor())));
  is(HoleKind.move, () => {
    const register = r.and(r.add(field, r.load8(hole, Hole.delta)), 31n);
    r.increase(place, 0, r.load(r.element(r.add(r.load(stitch, Stitch.file), factor()), register, 8)));
  });
}
