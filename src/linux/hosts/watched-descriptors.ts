/**
 * The guest's descriptors are the host's, under the same numbers. These are the few for which the host's answer will
 * not do: the emulator's own, and files of /proc. A system call that names one is never a direct call.
 */
export class WatchedDescriptors {
  onChange: (() => void) | undefined;
  private readonly files = new Map<number, object>();

  get isEmpty(): boolean {
    return this.files.size === 0;
  }

  /** A bit for each descriptor, modulo 64. */
  get mask(): bigint {
    return [...this.files.keys()].reduce((mask, descriptor) => mask | (1n << BigInt(descriptor & 63)), 0n);
  }

  get(descriptor: number): object | undefined {
    return this.files.get(descriptor);
  }

  all(): object[] {
    return [...this.files.values()];
  }

  set(descriptor: number, file: object): void {
    this.files.set(descriptor, file);
    this.onChange?.();
  }

  delete(descriptor: number): void {
    if (this.files.delete(descriptor)) this.onChange?.();
  }
}
