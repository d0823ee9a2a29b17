import { qemu10 } from "../support/index.ts";

const absent = ["zbc", "zfa", "zawrs", "zicbom", "zicboz", "zihpm", "h"].map((name) => `${name}=false`);

/** QEMU, with just the extensions that we have. */
export const reference = (args: string[], options?) => qemu10(["-cpu", `rv64,zicond=true,${absent}`, ...args], options);
