/** The bytes of a page around an access in which there is no hook and no translated code. */
import { PAGE_BYTES } from "../backend/memory-model.ts";

export class UnwatchedRange {
  start = 0;
  end = PAGE_BYTES;

  constructor(
    readonly page: number,
    readonly offset: number,
    private readonly size: number,
  ) {}

  get holdsAccess(): boolean {
    return this.offset + this.size <= this.end;
  }

  /** Keeps it clear of the page's bytes from `start` up to `end`. */
  exclude(start: number, end: number): void {
    if (end <= this.offset) this.start = Math.max(this.start, end);
    else this.end = Math.min(this.end, start);
  }
}
