/** Carries the guest's memo along the edges of a region, into each block whose predecessors all leave the same one. */
import type { RegionNode } from "./region.ts";

/** The edges into a node that are still to be emitted, and what those so far agree on. */
interface Entry {
  pending: number;
  memo: number | undefined;
}

export class Memos {
  private readonly entries = new Map<RegionNode, Entry>();

  constructor(nodes: readonly RegionNode[]) {
    for (const node of nodes) this.entries.set(node, { pending: 0, memo: node === nodes[0] ? 0 : undefined });
    for (const node of nodes) for (const entry of this.after(node)) entry.pending++;
  }

  into(node: RegionNode): number {
    const entry = this.entries.get(node);
    return entry?.pending === 0 ? (entry.memo ?? 0) : 0;
  }

  /** A node that never says this leaves its successors with no memo. */
  outOf(node: RegionNode, memo: number): void {
    for (const entry of this.after(node)) {
      entry.pending--;
      entry.memo = (entry.memo ?? memo) === memo ? memo : 0;
    }
  }

  private after({ next, taken }: RegionNode): Entry[] {
    return [next, taken].flatMap((successor) => (successor && this.entries.get(successor)) ?? []);
  }
}
