import { CROSS_GCC, needs } from "../support/index.ts";

export const source = (name: string): URL => new URL(`programs/${name}.c`, import.meta.url);
export const native = needs("native", CROSS_GCC, "gcc");
