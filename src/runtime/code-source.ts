/** Where the translator reads guest code from. */
export interface CodeSource {
  /**
   * The 4 KiB page at an address, or undefined if it cannot be executed. The translator keeps the view only while
   * it translates one function.
   */
  codePage(addressLow: number, addressHigh: number): Uint8Array | undefined;
}
