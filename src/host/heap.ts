/** Memory that both generated code and JavaScript can reach. Addresses are what a `Pointer` holds. */

export interface Heap {
  /** Zeroed memory, aligned to 64 bytes, or to a page when the size is a multiple of one. */
  allocate(size: number): number;
  free(address: number, size: number): void;
  /** A view of the memory, valid until the next `allocate`. */
  bytes(address: number, length: number): Uint8Array;
  /** Allocates memory with views that stay valid. A heap may choose its pages by whether it fills from its start. */
  chunk(size: number, fillsInOrder?: boolean): Chunk;
}

/** A heap may move its memory as it grows, and then replaces these views: read them from the chunk at each use. */
export interface Chunk {
  readonly address: number;
  readonly size: number;
  readonly words: Int32Array;
  readonly view: DataView;
  readonly isFreed: boolean;
  /** Zeroes it, where a heap has a better way than `words.fill`. */
  clear?(): void;
  free(): void;
}
