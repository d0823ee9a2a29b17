/** The builder's lane methods against their definitions, and its cryptography against Node's own. */
import assert from "node:assert/strict";
import { createCipheriv, createHash } from "node:crypto";
import { describe, test } from "node:test";
import { gzipSync } from "node:zlib";
import { availableBackends, Element, Jit, Machine, StateLayout, Type } from "../../src/index.ts";

const { e8, e16, e32, e64 } = Element;
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);
const scrambled = (length: number) => Buffer.from(upTo(length).map((index) => (index * 167 + 91) ^ (index >> 3)));

/** Runs `build` on vectors that hold the bytes, and gives the bytes of the vectors that it returns. */
function compute(backend, bytes: Uint8Array, build): Buffer {
  const layout = new StateLayout();
  const globals = upTo(24).map((n) => layout.global(Type.v128, `v${n}`));
  const jit = new Jit({ layout, backend });
  const given = globals.slice(0, bytes.length / 16);
  for (const [n, global] of given.entries()) jit.set(global, bytes.subarray(16 * n, 16 * n + 16));
  let results = [];
  jit.function({ parameters: [] }, (ir) => {
    results = [build(ir, ...given.map((global) => ir.copy(global)))].flat();
    for (const [n, result] of results.entries()) ir.mov(globals[n], result);
  })();
  const output = Buffer.concat(results.map((_, n) => jit.get(globals[n])));
  jit.dispose();
  return output;
}

const fromWords = (words: number[]) => Buffer.from(Int32Array.from(words).buffer);
const toWords = (bytes: Buffer) => upTo(bytes.length / 4).map((n) => bytes.readInt32LE(4 * n));
const constantOf = (v, words: number[]) => v.constant(BigInt(`0x${fromWords(words).reverse().toString("hex")}`));

/** A message of 55 bytes, padded to one block of a hash, as words. */
const MESSAGE = scrambled(55);
const BLOCK = Buffer.concat([MESSAGE, Buffer.of(0x80, 0, 0, 0, 0, 0, 0, 1, 0xb8)]).swap32();
const digestOf = (hash: string) => createHash(hash).update(MESSAGE).digest().swap32();
const primes = upTo(312).filter((n) => n > 1 && upTo(n).every((factor) => factor < 2 || n % factor !== 0));
const fractionOf = (root: number) => Math.floor((root % 1) * 2 ** 32);

/** The eleven round keys of AES-128. */
function roundKeys({ vector: v, crypto }, key) {
  const zero = v.dupi(Type.v128, e8, 0);
  const keys = [key];
  for (const constant of [1, 2, 4, 8, 16, 32, 64, 128, 27, 54]) {
    const last = keys.at(-1);
    // With all columns alike, ShiftRows changes nothing.
    let next = crypto.aesEncryptLast(v.rotri(e32, v.dupLane(e32, last, 3), 8), v.dupi(Type.v128, e32, constant));
    for (const first of [1, 2, 3, 4]) next = v.xor(next, v.slide(e32, zero, last, first));
    keys.push(next);
  }
  return keys;
}

for (const backend of availableBackends()) {
  describe(backend, () => {
    test("each lane method puts the elements where the manual says", () => {
      const cases: [(v, a, b) => unknown, number[]][] = [
        [(v, a, b) => v.shuffle(e32, a, b, [3, 4, -1, 0]), [13, 20, 0, 10]],
        [(v, a) => v.dupLane(e32, a, 2), [12, 12, 12, 12]],
        [(v, a, b) => v.copyLane(e32, a, 1, b, 3), [10, 23, 12, 13]],
        [(v, a) => v.isolate(e32, a, 2), [12, 0, 0, 0]],
        [(v, a, b) => v.zip(e32, a, b, 0), [10, 20, 11, 21]],
        [(v, a, b) => v.zip(e32, a, b, 1), [12, 22, 13, 23]],
        [(v, a, b) => v.unzip(e32, a, b, 0), [10, 12, 20, 22]],
        [(v, a, b) => v.unzip(e32, a, b, 1), [11, 13, 21, 23]],
        [(v, a, b) => v.transpose(e32, a, b, 0), [10, 20, 12, 22]],
        [(v, a, b) => v.transpose(e32, a, b, 1), [11, 21, 13, 23]],
        [(v, a, b) => v.slide(e32, a, b, 1), [11, 12, 13, 20]],
        [(v, a, b) => v.zeroExtend(v.slide(e32, v.high(a), v.low(b), 1)), [13, 20, 0, 0]],
        [(v, a) => v.reverse(e32, a), [13, 12, 11, 10]],
        [(v, a) => v.reverse(e32, a, e64), [11, 10, 13, 12]],
        [(v, a, b) => v.insert(e32, a, 2, v.extractF32(b, 1)), [10, 11, 21, 13]],
        [(v, a, b) => v.narrow(e32, a, b), [10, 12, 20, 22]],
        [(v, a) => v.narrow(e32, a), [10, 12, 0, 0]],
        [(v, a, b) => v.pairwise("umax", e32, a, b), [11, 13, 21, 23]],
        [(v, a, b) => v.pairwise("add", e32, a, b), [21, 25, 41, 45]],
        [(v, a) => v.reduce("add", e8, a), [46, 0, 0, 0]],
        [(v, a) => v.reduce("add", e16, a), [46, 0, 0, 0]],
        [(v, a) => v.reduce("smax", e32, a), [13, 0, 0, 0]],
        [(v, a) => v.urshri(e32, v.neg(e32, a), 32), [1, 1, 1, 1]],
        [(v, a) => v.srshri(e32, v.neg(e32, a), 32), [0, 0, 0, 0]],
        [(v, a, b) => v.lookup([a, b], constantOf(v, [0xff20_011c, 0x0101_0104, -1, 0x0101_0110])), [23, 11, 0, 20]],
      ];
      for (const [build, expected] of cases) {
        const given = fromWords([10, 11, 12, 13, 20, 21, 22, 23]);
        assert.deepEqual(toWords(compute(backend, given, (ir, a, b) => build(ir.vector, a, b))), expected, `${build}`);
      }
    });

    test("AES encrypts as Node does, and decrypts again", () => {
      const given = scrambled(32);
      const expected = createCipheriv("aes-128-ecb", given.subarray(16), null).update(given.subarray(0, 16));
      const output = compute(backend, given, (ir, plain, key) => {
        const { vector: v, crypto } = ir;
        const keys = roundKeys(ir, key);
        const middle = keys.slice(1, 10);
        const almost = middle.reduce((state, each) => crypto.aesEncrypt(state, each), v.xor(plain, key));
        const secret = crypto.aesEncryptLast(almost, keys[10]);
        const undo = (state, each) => crypto.aesDecrypt(state, crypto.aesUnmix(each));
        const again = crypto.aesDecryptLast(middle.reduceRight(undo, v.xor(secret, keys[10])), key);
        return [secret, again, crypto.aesMix(crypto.aesUnmix(key))];
      });
      assert.deepEqual(output, Buffer.concat([expected, given]));
    });

    test("SHA-256 hashes as Node does", () => {
      const start = primes.slice(0, 8).map((prime) => fractionOf(Math.sqrt(prime)));
      const constants = primes.map((prime) => fractionOf(Math.cbrt(prime)));
      const output = compute(backend, BLOCK, ({ vector: v, crypto }, ...words) => {
        const first = [constantOf(v, start.slice(0, 4)), constantOf(v, start.slice(4))];
        let state = first;
        for (const n of upTo(16)) {
          const added = v.add(e32, words[n], constantOf(v, constants.slice(4 * n, 4 * n + 4)));
          state = crypto.sha256Rounds(...state, added);
          const begun = crypto.sha256BeginWords(words[n], words[n + 1]);
          words.push(crypto.sha256FinishWords(begun, words[n + 2], words[n + 3]));
        }
        return state.map((half, n) => v.add(e32, half, first[n]));
      });
      assert.deepEqual(output, digestOf("sha256"));
    });

    test("SHA-1 hashes as Node does", () => {
      const words = toWords(BLOCK);
      for (let n = 16; n < 80; n++) {
        const mixed = words[n - 3] ^ words[n - 8] ^ words[n - 14] ^ words[n - 16];
        words.push((mixed << 1) | (mixed >>> 31));
      }
      const output = compute(backend, fromWords(words), ({ vector: v, crypto }, ...fours) => {
        const first = [[0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476], [0xc3d2e1f0]].map((of) => constantOf(v, of));
        let [abcd, e] = first;
        for (const [n, four] of fours.entries()) {
          const stage = Math.floor(n / 5);
          const constant = v.dupi(Type.v128, e32, Math.floor(Math.sqrt([2, 3, 5, 10][stage]) * 2 ** 30));
          const mixer = ["choose", "parity", "majority", "parity"][stage];
          [abcd, e] = [crypto.sha1Rounds(mixer, abcd, e, v.add(e32, four, constant)), v.rotri(e32, abcd, 2)];
        }
        return [v.add(e32, abcd, first[0]), v.add(e32, e, first[1])];
      });
      assert.deepEqual(output.subarray(0, 20), digestOf("sha1"));
    });

    test("the CRCs are zlib's and Castagnoli's", () => {
      const checksum = (name: string, data: Buffer, sizes: number[]) =>
        compute(backend, Buffer.concat([data], 16), (ir, bytes) => {
          const v = ir.vector;
          let crc = ir.i32(-1);
          for (const size of sizes) {
            crc = ir.crypto[name](crc, v.extract(e64, bytes, 0), size);
            bytes = v.slide(e8, bytes, bytes, size);
          }
          return v.fromInt(Type.v128, e32, ir.not(crc));
        }).subarray(0, 4);
      assert.deepEqual(checksum("crc32", scrambled(15), [1, 2, 4, 8]), gzipSync(scrambled(15)).subarray(-8, -4));
      // The check value by which catalogues of CRCs know it.
      assert.equal(checksum("crc32c", Buffer.from("123456789"), [8, 1]).readUInt32LE(), 0xe306_9283);
    });

    test("a 16-byte access is one event and two calls of a device, and a store that faults writes nothing", (t) => {
      const [CODE, DATA, DEVICE] = [0x1000n, 0x4000n, 0x8000n];
      const machine = new Machine({ guest: "aarch64", backend });
      t.after(() => machine.dispose());
      const { memory, registers } = machine;
      const seen = [];
      memory.map(CODE, 0x1000);
      memory.map(DATA, 0x1000);
      memory.mapIo(DEVICE, 0x1000, {
        read: (offset, size) => 0x100 * size + Number(offset),
        write: (...access) => void seen.push(access.map(Number)),
      });
      machine.on("write", ({ address, size, value }) => void seen.push([address, size, value]));
      // ldr q0, [x0]; str q0, [x1]; str q0, [x0]; str q0, [x2]
      memory.write(CODE, Int32Array.of(0x3dc0_0000, 0x3d80_0020, 0x3d80_0000, 0x3d80_0040));
      Object.assign(registers, { pc: CODE, x0: DEVICE + 16n, x1: DATA, x2: DATA + 0xff4n });

      const stop = machine.run();
      const value = (0x818n << 64n) | 0x810n;
      assert.deepEqual(seen, [
        [DATA, 16, value],
        [DEVICE + 16n, 16, value],
        [16, 8, 0x810],
        [24, 8, 0x818],
      ]);
      assert.deepEqual([stop.reason, stop.address], ["fault", DATA + 0x1000n]);
      assert.deepEqual(toWords(Buffer.from(memory.read(DATA, 16))), [0x810, 0, 0x818, 0]);
      assert.deepEqual([...memory.read(DATA + 0xff4n, 12)], Array(12).fill(0));
    });
  });
}

test("a lane or an element size that does not exist is refused by name", () => {
  const refused = (build, reason: RegExp) => assert.throws(() => compute("interp", scrambled(16), build), reason);
  refused(({ vector: v }, a) => v.dupLane(e32, a, 4), /the lane 4 is out of range: 0 to 3/);
  refused(({ vector: v }, a) => v.shuffle(e32, a, a, [0, 1]), /needs 4 lanes, not 2/);
  refused(({ vector: v }, a) => v.insert(e16, a, 8, v.extract(e8, a, 0)), /the lane 8 is out of range: 0 to 7/);
  refused(({ vector: v }, a) => v.uwiden(e64, a), /uwiden_vec takes e8 or e16 or e32, not e64/);
  refused(({ vector: v }, a) => v.reverse(e8, v.concat(a, a)), /a v64 or a v128 is needed, not v256/);
});
