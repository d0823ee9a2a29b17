/**
 * The `tcg` program. It only starts the real one, cli.cjs, with V8's bytecode for it if there is any: parsing would
 * take longer than a short guest program runs. The build leaves bytecode in dist/, and a Node that cannot use that
 * keeps its own in the user's cache.
 */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { Script } from "node:vm";
import { DiskCache } from "../host/disk-cache.ts";
import type { Launcher } from "./launcher.ts";

/** Set by the build, from the contents of cli.cjs. */
declare const BUILD_ID: string;

const name = `cli-${BUILD_ID}-${process.version}-${process.platform}-${process.arch}.v8`;
const filename = `${__dirname}/cli.cjs`;

/** V8 does not notice damaged bytecode, so the cache holds it twice: comparing is quicker than any checksum here. */
function fromUserCache(): Buffer | undefined {
  return DiskCache.open(false)?.read(name, (descriptor, size) => {
    const both = readFileSync(descriptor);
    return both.subarray(0, size / 2).equals(both.subarray(size / 2)) ? both.subarray(0, size / 2) : undefined;
  });
}

const cachedData = existsSync(`${__dirname}/${name}`) ? readFileSync(`${__dirname}/${name}`) : fromUserCache();
const script = new Script(readFileSync(filename, "latin1"), { filename, cachedData });

let isSaved = false;

function saveBytecode(disk: DiskCache): void {
  if (cachedData || isSaved) return;
  isSaved = true;
  const bytecode = script.createCachedData();
  if (process.env.TCG_BUILDING) writeFileSync(`${__dirname}/${name}`, bytecode);
  else disk.write(name, [bytecode, bytecode]);
}

const launcher: Launcher = { buildId: BUILD_ID, hasBytecode: cachedData !== undefined, saveBytecode };
script.runInThisContext()(require, __filename, launcher);
