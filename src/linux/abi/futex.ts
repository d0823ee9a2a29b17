/** The operations of `futex`, and the word of a robust futex. */

export enum Futex {
  wait = 0,
  wake = 1,
  waitBitset = 9,
  operationMask = 0x7f,
  realTimeClock = 256,
}

export const [HAS_WAITERS, OWNER_DIED, OWNER_MASK] = [1 << 31, 1 << 30, (1 << 30) - 1];
export const ROBUST_HEAD_SIZE = 24;
