/** The back end that generates this host's machine code. It is apart from the others, so that it can load alone. */
import { whyNotNative } from "../host/native.ts";
import type { Backend, BackendOptions } from "./backend.ts";
import { X64Backend } from "./x64/index.ts";

export const nativeBackend = {
  name: "x64",
  create: (options: BackendOptions): Backend => new X64Backend(options),
  whyNot: whyNotNative,
};
