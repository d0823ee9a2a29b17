/** Bits of `Header.mode` that choose how code is translated. Those above `step` are for `instrument` to define. */
export enum Variant {
  step = 1 << 16,
  firstFree = 1 << 17,
}
