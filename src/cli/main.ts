/** The `tcg` command. */
export {};
