/** Puts the nodes of a region in order, and works out how often each runs. */
import type { RegionNode } from "./region.ts";

/** Passes of frequency propagation. It also caps how many times a loop is taken to repeat. */
const PROPAGATION_PASSES = 24;
/** A node is laid out after each that it gets this share of its runs from, loops aside. */
const AWAITED_SHARE = 0.2;

/** The head comes first. */
export function arrange(head: RegionNode): RegionNode[] {
  const ordered = reversePostorder(head);
  estimateFrequencies(ordered);
  return layOut(ordered);
}

/** Orders nodes so that each comes after those that lead to it, loops aside, and marks the loops' heads. */
function reversePostorder(head: RegionNode): RegionNode[] {
  const order: RegionNode[] = [];
  const isOpen = new Map<RegionNode, boolean>();
  const visit = (node: RegionNode | undefined): void => {
    if (!node) return;
    if (isOpen.has(node)) {
      node.isLoopHead ||= isOpen.get(node) as boolean;
      return;
    }
    isOpen.set(node, true);
    visit(node.chance > 0.5 ? node.next : node.taken);
    visit(node.chance > 0.5 ? node.taken : node.next);
    isOpen.set(node, false);
    order.push(node);
  };
  visit(head);
  return order.reverse();
}

/** Pushes one entry's worth of flow through the graph, again and again while it loops. */
function estimateFrequencies(nodes: readonly RegionNode[]): void {
  const indexOf = new Map(nodes.map((node, index) => [node, index]));
  const next = nodes.map((node) => (node.next ? (indexOf.get(node.next) as number) : nodes.length));
  const taken = nodes.map((node) => (node.taken ? (indexOf.get(node.taken) as number) : nodes.length));
  const arriving = new Float64Array(nodes.length + 1);
  arriving[0] = 1;
  const passes = nodes.some((node) => node.isLoopHead) ? PROPAGATION_PASSES : 1;
  for (let pass = 0; pass < passes; pass++) {
    for (let index = 0; index < nodes.length; index++) {
      const flow = arriving[index];
      const node = nodes[index];
      arriving[index] = 0;
      node.frequency += flow;
      arriving[next[index]] += flow * (1 - node.chance);
      arriving[taken[index]] += flow * node.chance;
    }
  }
}

/**
 * Lays out chains in which each node falls into its likelier successor. But a node waits for those that often lead to
 * it, so that both arms of a choice come before their join: what is known of values only carries forward.
 */
function layOut(nodes: readonly RegionNode[]): RegionNode[] {
  const earlier = new Set<RegionNode>();
  const awaited = new Map<RegionNode | undefined, RegionNode[]>();
  for (const node of nodes) {
    earlier.add(node);
    for (const successor of [node.next, node.taken]) {
      if (!successor || earlier.has(successor)) continue;
      const flow = node.frequency * (successor === node.taken ? node.chance : 1 - node.chance);
      if (flow >= AWAITED_SHARE * successor.frequency)
        awaited.set(successor, [...(awaited.get(successor) ?? []), node]);
    }
  }

  const placed = new Set<RegionNode>();
  const isReady = (node: RegionNode | undefined): boolean =>
    node !== undefined && !placed.has(node) && (awaited.get(node)?.every((other) => placed.has(other)) ?? true);
  const byFrequency = nodes.toSorted((a, b) => b.frequency - a.frequency);
  for (let node: RegionNode | undefined = nodes[0]; node; ) {
    placed.add(node);
    const likely: RegionNode | undefined = node.chance > 0.5 ? node.taken : node.next;
    const unlikely: RegionNode | undefined = node.chance > 0.5 ? node.next : node.taken;
    node = isReady(likely) ? likely : likely && isReady(unlikely) ? unlikely : byFrequency.find(isReady);
  }
  return [...placed];
}
