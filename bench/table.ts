/** Prints tables in Markdown. */
export const row = (...cells: string[]): void => console.log(`| ${cells.join(" | ")} |`);

export function heading(...titles: string[]): void {
  row(...titles);
  row(...titles.map((_, index) => (index === 0 ? "---" : "---:")));
}

export const middleOf = (values: readonly number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];
