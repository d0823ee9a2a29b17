import type { PageRange } from "../backend/code-saver.ts";

/** Where the translator reads guest code from. */
export interface CodeSource {
  /**
   * The 4 KiB page at an address, or undefined if it cannot be executed. The translator keeps the view only while
   * it translates one function. With `isAgain`, no new code is wanted: the page must hold what its blocks were made from.
   */
  codePage(addressLow: number, addressHigh: number, isAgain?: boolean): Uint8Array | undefined;
  /**
   * The pages around one that generated code may read in guest memory, because their code is invalidated or suspended
   * before it changes. Undefined if that page is not such a one.
   */
  steadyPages?(page: number): PageRange | undefined;
  /** As `codePage`, but only for a page that may change unnoticed. Its code tests itself, and calls `codePage` if it has. */
  checkedPage?(addressLow: number, addressHigh: number): Uint8Array | undefined;
  /** As `codePage` with `isAgain`, but only for a page that comes from a file, and so may be there in another run. */
  lastingPage?(addressLow: number, addressHigh: number): Uint8Array | undefined;
}
