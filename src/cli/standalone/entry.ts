/** The script that Node runs in the standalone executable. It does what launch.ts does, with files that are in memory. */
import type * as Koffi from "koffi";
import { createLauncher, Pack } from "../chunk-loader.ts";
import { BYTECODE_FILE, FOLDER, KOFFI_FILE, type PackagePlaces, RELEASE_CALL, SOURCES_FILE } from "./layout.ts";

const addon = { exports: {} as typeof Koffi };
process.dlopen(addon, KOFFI_FILE);
const koffi = addon.exports;
const record: number = koffi.load(null).func("syscall", "long", ["long"])(RELEASE_CALL);

const places: PackagePlaces = JSON.parse(process.argv[1]);
const addressOf = (name: string): number => record + places[name][0];
const packOf = (name: string): Pack => new Pack(Buffer.from(koffi.view(BigInt(addressOf(name)), places[name][1])));

// The option that gave Node this script is none of the user's.
process.execArgv = [];
const files = {
  filename: `${FOLDER}/${SOURCES_FILE}`,
  sources: packOf(SOURCES_FILE),
  bytecode: packOf(BYTECODE_FILE),
  isBuilt: true,
};
createLauncher(files, { koffi, record, addressOf }).start();
