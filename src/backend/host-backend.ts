/** The back end that generates this host's machine code. It is apart from the others, so that it can load alone. */

import { whyNotNative } from "../host/native.ts";
import type { Backend, BackendOptions } from "./backend.ts";
import { NativeBackend } from "./native/backend.ts";
import { x64 } from "./x64/index.ts";

export const nativeBackend = {
  name: x64.name,
  create: (options: BackendOptions): Backend => new NativeBackend(x64, options),
  whyNot: whyNotNative,
};
