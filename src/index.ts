/** The public API. */
export type { Builder } from "./ir/builder.ts";
