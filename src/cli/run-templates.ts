/** Maps the guest's file of templates, which the build left beside the program. */
import { closeSync, fstatSync, openSync } from "node:fs";
import { dirname } from "node:path";
import type { StitcherOptions } from "../backend/templates.ts";
import { linuxAbis } from "../guest/index.ts";
import type { LinuxAbi } from "../guest/linux-abi.ts";
import { mapFile } from "../host/native-memory.ts";
import { launcher } from "./launcher.ts";

/** Without the file everything still runs, but the pipeline makes each cold block. */
export function mapTemplates({ guest }: LinuxAbi): StitcherOptions | undefined {
  const isDefaultModel = linuxAbis.some((abi) => abi.guest === guest);
  if (launcher.standalone) return { file: launcher.standalone.addressOf(`${guest.name}.templates`), isDefaultModel };
  let descriptor: number;
  try {
    descriptor = openSync(`${dirname(import.meta.url)}/${guest.name}.templates`, "r");
  } catch {
    return undefined;
  }
  const file = mapFile(descriptor, fstatSync(descriptor).size);
  closeSync(descriptor);
  return { file, isDefaultModel };
}
