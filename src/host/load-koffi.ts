/** Loads koffi. For a browser, package.json swaps this file for its twin. */
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import type * as Koffi from "koffi";
import { lazy } from "../common/lazy.ts";

export const loadKoffi = (): typeof Koffi => prebuilt() ?? lazy(createRequire)(import.meta.url)("koffi");

/** Finding the addon takes koffi's own loader several times longer than opening it, so we try the usual places first. */
function prebuilt(): typeof Koffi | undefined {
  const folder = dirname(import.meta.url.startsWith("file:") ? lazy(fileURLToPath)(import.meta.url) : import.meta.url);
  for (const modules of [`${folder}/../node_modules`, `${folder}/../..`]) {
    const path = `${modules}/@koromix/koffi-${process.platform}-${process.arch}/linux_x64/koffi.node`;
    if (!existsSync(path) || !existsSync(`${modules}/koffi`)) continue;
    try {
      const addon = { exports: {} as typeof Koffi };
      process.dlopen(addon, path);
      return addon.exports.version.startsWith("3.") ? addon.exports : undefined;
    } catch {
      return undefined;
    }
  }
  return undefined;
}
