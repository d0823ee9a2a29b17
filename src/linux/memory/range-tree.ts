/**
 * Ranges that do not overlap, in a search tree. It is a treap: random priorities keep it shallow. Each node knows the
 * widest gap under it, so that finding room is logarithmic too.
 */

export interface Range {
  readonly start: number;
  readonly end: number;
}

class Node<T extends Range> {
  left: Node<T> | undefined = undefined;
  right: Node<T> | undefined = undefined;
  /** Where the subtree's ranges start and end, and the widest gap between two of them. */
  start: number;
  end: number;
  gap = 0;

  constructor(
    public range: T,
    readonly priority: number,
  ) {
    this.start = range.start;
    this.end = range.end;
  }

  /** Call it when the range or a child has changed. */
  updated(): Node<T> {
    const { left, right, range } = this;
    this.start = left ? left.start : range.start;
    this.end = right ? right.end : range.end;
    const below = left ? Math.max(left.gap, range.start - left.end) : 0;
    this.gap = right ? Math.max(below, right.gap, right.start - range.end) : below;
    return this;
  }
}

type Tree<T extends Range> = Node<T> | undefined;

/** All of `low` lies below all of `high`. */
function join<T extends Range>(low: Tree<T>, high: Tree<T>): Tree<T> {
  if (!low || !high) return low ?? high;
  if (low.priority > high.priority) {
    low.right = join(low.right, high);
    return low.updated();
  }
  high.left = join(low, high.left);
  return high.updated();
}

/** The node goes in as a leaf, and is rotated up past lower priorities. */
function insert<T extends Range>(tree: Tree<T>, node: Node<T>): Node<T> {
  if (!tree) return node;
  if (node.range.start < tree.range.start) {
    const child = insert(tree.left, node);
    const rises = child.priority > tree.priority;
    tree.left = rises ? child.right : child;
    if (!rises) return tree.updated();
    child.right = tree.updated();
    return child.updated();
  }
  const child = insert(tree.right, node);
  const rises = child.priority > tree.priority;
  tree.right = rises ? child.left : child;
  if (!rises) return tree.updated();
  child.left = tree.updated();
  return child.updated();
}

function replace<T extends Range>(tree: Tree<T>, old: T, range: T | undefined): Tree<T> {
  if (!tree) throw new Error("the range is not in the tree");
  if (old.start < tree.range.start) tree.left = replace(tree.left, old, range);
  else if (old !== tree.range) tree.right = replace(tree.right, old, range);
  else if (range) tree.range = range;
  else return join(tree.left, tree.right);
  return tree.updated();
}

/** The end of the highest gap of this length in a range that only this subtree reaches into, or -1. */
function gapEnd<T extends Range>(tree: Tree<T>, length: number, floor: number, ceiling: number): number {
  if (ceiling - floor < length) return -1;
  if (!tree) return ceiling;
  if (Math.max(tree.gap, tree.start - floor, ceiling - tree.end) < length) return -1;
  const above = gapEnd(tree.right, length, Math.max(floor, tree.range.end), ceiling);
  return above >= 0 ? above : gapEnd(tree.left, length, floor, Math.min(ceiling, tree.range.start));
}

export class RangeTree<T extends Range> {
  private root: Tree<T> = undefined;
  private random = 1;

  /** The first range that ends above an address. */
  after(address: number): T | undefined {
    let found: T | undefined;
    for (let node = this.root; node; ) {
      if (node.range.start <= address && address < node.range.end) return node.range;
      if (address < node.range.start) found = node.range;
      node = address < node.range.start ? node.left : node.right;
    }
    return found;
  }

  /** The last range that ends at or below an address. */
  before(address: number): T | undefined {
    let found: T | undefined;
    for (let node = this.root; node; ) {
      if (node.range.end <= address) found = node.range;
      node = node.range.end <= address ? node.right : node.left;
    }
    return found;
  }

  /** The start of the highest free range of this length between two addresses. */
  highestGap(length: number, floor: number, ceiling: number): number | undefined {
    const end = gapEnd(this.root, length, floor, ceiling);
    return end < 0 ? undefined : end - length;
  }

  insert(range: T): void {
    this.random = (Math.imul(this.random, 1664525) + 1013904223) | 0;
    this.root = insert(this.root, new Node(range, this.random >>> 2));
  }

  /** Puts a range in another's place in the order, or with none removes that. */
  replace(old: T, range: T | undefined): void {
    this.root = replace(this.root, old, range);
  }
}
