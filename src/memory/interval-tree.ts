/**
 * Intervals, which may overlap, in a search tree that is never changed. Adding or removing one gives a new tree that
 * shares all but one path with the old, so keeping a version costs nothing. It is a treap: random priorities keep it
 * shallow.
 */

type Key = number | bigint;

/** From `start` up to but not including `end`. */
export interface Interval<K extends Key = Key> {
  readonly start: K;
  readonly end: K;
  /** It tells apart, and puts in order, those that have the same start. */
  readonly rank?: Key;
}

class Node<T extends Interval> {
  /** The highest end in the subtree. */
  readonly reach: T["end"];

  constructor(
    readonly left: Tree<T>,
    readonly item: T,
    readonly right: Tree<T>,
    readonly priority: number,
  ) {
    let reach = item.end;
    if (left && left.reach > reach) reach = left.reach;
    if (right && right.reach > reach) reach = right.reach;
    this.reach = reach;
  }

  with(left: Tree<T>, right: Tree<T>): Node<T> {
    return left === this.left && right === this.right ? this : new Node(left, this.item, right, this.priority);
  }
}

export type Tree<T extends Interval> = Node<T> | undefined;

let random = 1;

function nextPriority(): number {
  random = (Math.imul(random, 1664525) + 1013904223) | 0;
  return random >>> 2;
}

function compare(a: Interval, b: Interval): number {
  if (a.start !== b.start) return a.start < b.start ? -1 : 1;
  return a.rank === b.rank ? 0 : (a.rank ?? 0) < (b.rank ?? 0) ? -1 : 1;
}

/** What comes before an item, what has its place, and what comes after. */
function split<T extends Interval>(tree: Tree<T>, item: T): [low: Tree<T>, same: T | undefined, high: Tree<T>] {
  if (!tree) return [undefined, undefined, undefined];
  const order = compare(item, tree.item);
  if (order === 0) return [tree.left, tree.item, tree.right];
  const parts = split(order < 0 ? tree.left : tree.right, item);
  if (order < 0) parts[2] = tree.with(parts[2], tree.right);
  else parts[0] = tree.with(tree.left, parts[0]);
  return parts;
}

/** All of `low` comes before all of `high`. */
function join<T extends Interval>(low: Tree<T>, high: Tree<T>): Tree<T> {
  if (!low || !high) return low ?? high;
  return low.priority > high.priority
    ? low.with(low.left, join(low.right, high))
    : high.with(join(low, high.left), high.right);
}

/** It replaces any item that has the same start and rank. */
export function insert<T extends Interval>(tree: Tree<T>, item: T, priority = nextPriority()): Tree<T> {
  if (!tree || priority > tree.priority) {
    const [low, , high] = split(tree, item);
    return new Node(low, item, high, priority);
  }
  const order = compare(item, tree.item);
  if (order === 0) return new Node(tree.left, item, tree.right, tree.priority);
  if (order < 0) return tree.with(insert(tree.left, item, priority), tree.right);
  return tree.with(tree.left, insert(tree.right, item, priority));
}

/** Removes the item that has this start and rank, if there is one. */
export function remove<T extends Interval>(tree: Tree<T>, item: Interval): Tree<T> {
  if (!tree) return undefined;
  const order = compare(item, tree.item);
  if (order === 0) return join(tree.left, tree.right);
  return order < 0 ? tree.with(remove(tree.left, item), tree.right) : tree.with(tree.left, remove(tree.right, item));
}

/** The item that holds a point, in a tree whose items do not overlap. */
export function find<T extends Interval>(tree: Tree<T>, point: T["start"]): T | undefined {
  let node = tree;
  while (node && (point < node.item.start || point >= node.item.end)) {
    node = point < node.item.start ? node.left : node.right;
  }
  return node?.item;
}

/** The items that share a point with an interval, in order. */
export function overlapping<T extends Interval>(tree: Tree<T>, start: T["start"], end: T["end"], found: T[] = []): T[] {
  for (let node = tree; node && node.reach > start; node = node.right) {
    if (node.left) overlapping(node.left, start, end, found);
    if (node.item.start >= end) break;
    if (node.item.end > start) found.push(node.item);
  }
  return found;
}

/** The highest end among the items that start below a point, and the lowest start among the others. */
export function around<T extends Interval>(tree: Tree<T>, point: T["start"]): { reach?: T["end"]; next?: T["start"] } {
  let reach: T["end"] | undefined;
  let next: T["start"] | undefined;
  for (let node = tree; node; ) {
    const { left, item } = node;
    if (item.start < point) {
      if (reach === undefined || item.end > reach) reach = item.end;
      if (left && left.reach > reach) reach = left.reach;
      node = node.right;
    } else {
      next = item.start;
      node = left;
    }
  }
  return { reach, next };
}

/** The items that another tree lacks, in order. What the two trees share is not visited. */
export function difference<T extends Interval>(tree: Tree<T>, other: Tree<T>, found: T[] = []): T[] {
  if (!tree || tree === other) return found;
  const [low, same, high] = split(other, tree.item);
  difference(tree.left, low, found);
  if (same !== tree.item) found.push(tree.item);
  return difference(tree.right, high, found);
}
