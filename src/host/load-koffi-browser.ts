/** What stands in for load-koffi.ts in a browser. */
export function loadKoffi(): never {
  throw new Error("koffi needs Node");
}
