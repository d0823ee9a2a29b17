/**
 * Marks a use of a top-level name, which most runs never come to. The `tcg` program then loads what the name stands for,
 * and all that only it needs, when control first gets here. Elsewhere the mark does nothing.
 */
export const lazy = <T>(value: T): T => value;
