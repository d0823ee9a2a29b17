/** Flags of the calls that send and receive. */
export enum MessageFlag {
  dontWait = 0x40,
  noSignal = 0x4000,
  waitForOne = 0x10000,
}
