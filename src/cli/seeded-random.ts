/** Repeatable random bytes, by SplitMix64. They are not fit for secrets. */
export function seededRandom(seed: bigint): (bytes: Uint8Array) => void {
  let state = seed;
  const word = new DataView(new ArrayBuffer(8));
  return (bytes) => {
    for (let i = 0; i < bytes.length; i++) {
      if (i % 8 === 0) {
        state = BigInt.asUintN(64, state + 0x9e3779b97f4a7c15n);
        let mixed = BigInt.asUintN(64, (state ^ (state >> 30n)) * 0xbf58476d1ce4e5b9n);
        mixed = BigInt.asUintN(64, (mixed ^ (mixed >> 27n)) * 0x94d049bb133111ebn);
        word.setBigUint64(0, mixed ^ (mixed >> 31n), true);
      }
      bytes[i] = word.getUint8(i % 8);
    }
  };
}
