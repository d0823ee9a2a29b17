import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { RegionFile } from "../../src/cli/region-file.ts";
import { nativeChecksum } from "../../src/host/checksum.ts";
import { DiskCache, MAX_CACHE_BYTES } from "../../src/host/disk-cache.ts";
import { needs, scratchFolder } from "../support/index.ts";

const PAGE = 2 ** 33;

/** By the age of their address, and then newest first. */
const regionsOf = (file) => [...file.regions.values()].flat();

function setUp(maxBytes = 1 << 20) {
  process.env.TCG_NO_CACHE = "";
  process.env.TCG_CACHE_DIR = scratchFolder();
  const folder = join(process.env.TCG_CACHE_DIR, `code-${process.geteuid()}`);
  const disk = DiskCache.open();
  const open = () => new RegionFile({ disk, checksum: nativeChecksum(), maxBytes, onAdd() {} }, "entry");
  /** Region n is at that offset in the page, and is 1000 bytes of words that hold n. */
  const add = (file, ...numbers) => {
    for (const number of numbers) file.add(PAGE + number, 0, new Int32Array(250).fill(number));
    return file;
  };
  const contents = () => regionsOf(open()).flatMap((region) => region.read()?.[249] ?? []);
  return { disk, folder, open, add, contents, path: join(folder, "entry") };
}

const upTo = (count, first = 0) => Array.from({ length: count }, (_, index) => first + index);

describe("a file of regions", needs("native"), () => {
  test("takes from each of two writers what the other has not added", () => {
    const { open, add, contents } = setUp();
    for (const file of [add(open(), 1, 2), add(open(), 2, 3)]) file.save(false);
    assert.deepEqual(contents(), [1, 2, 3]);
  });

  test("can be used after it is saved", () => {
    const { open, add, contents } = setUp();
    const file = add(open(), 1);
    file.save(true);
    assert.equal(regionsOf(file)[0].read()[0], 1);
    add(file, 2).save(true);
    assert.deepEqual(contents(), [1, 2]);
  });

  test("keeps everything through many runs, except the older versions of a region", () => {
    const { open, add, contents } = setUp();
    for (const number of upTo(65, 1)) add(open(), number, 0).save(false);
    assert.deepEqual(contents().filter(Boolean), upTo(65, 1));
    assert.equal(contents().length, 65 + 8);
  });

  test("keeps what came before a write that was cut short", () => {
    const { open, add, contents, path } = setUp();
    add(open(), 1).save(false);
    add(open(), 2, 3).save(false);
    fs.truncateSync(path, fs.statSync(path).size - 5);
    add(open(), 4).save(false);
    assert.deepEqual(contents(), [1, 2, 4]);
  });

  test("gives no wrong region, whichever word is damaged", () => {
    const { open, add, path } = setUp();
    add(open(), 1, 2).save(false);
    const sound = fs.readFileSync(path);
    for (let at = 0; at < sound.length; at += at < 64 ? 1 : 97) {
      const damaged = Buffer.from(sound);
      damaged[at] ^= 0x80;
      fs.writeFileSync(path, damaged);
      const found = regionsOf(open()).filter((region) => region.read());
      assert.ok(found.length < 2);
      for (const region of found) assert.deepEqual(region.read(), new Int32Array(250).fill(region.address - PAGE));
    }
  });

  test("keeps the first regions of a run that makes too many, and is then left as it is", () => {
    const { open, add, contents, path } = setUp(10_500);
    assert.equal(add(open(), ...upTo(15)).save(false), 5);
    assert.deepEqual(contents(), upTo(10));
    const { ino } = fs.statSync(path);
    const again = open();
    for (const region of regionsOf(again)) region.isUsed = true;
    assert.equal(add(again, ...upTo(5, 10)).save(false), 5);
    assert.deepEqual([contents(), fs.statSync(path).ino], [upTo(10), ino]);
  });

  test("makes room by dropping what a run did not use", () => {
    const { open, add, contents } = setUp(10_500);
    add(open(), ...upTo(10)).save(false);
    const file = open();
    for (const region of regionsOf(file)) region.isUsed = region.address < PAGE + 2;
    assert.equal(add(file, 20, 21).save(false), 0);
    assert.deepEqual(contents(), [0, 1, 20, 21]);
  });

  test("has the folder measured again once enough has been added", () => {
    const { disk, folder } = setUp();
    disk.append("entry", new Uint8Array(4));
    const old = join(folder, "old");
    fs.writeFileSync(old, "");
    fs.truncateSync(old, MAX_CACHE_BYTES);
    fs.utimesSync(old, 1000, 1000);
    disk.append("entry", new Uint8Array(4));
    assert.ok(fs.existsSync(old));
    disk.append("entry", new Uint8Array(MAX_CACHE_BYTES / 16));
    assert.ok(!fs.existsSync(old));
  });
});
