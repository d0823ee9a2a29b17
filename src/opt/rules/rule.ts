/**
 * The rules are data: `npm run rules` compiles them to ../matcher.generated.ts, and nothing reads them at run time.
 * The optimiser's section of the manual describes their language.
 */
export interface RewriteRule {
  readonly pattern: string;
  readonly result: string;
  /** A TypeScript expression over the pattern's names and the exports of ../terms.ts. */
  readonly guard?: string;
}

export const rule = (pattern: string, result: string, guard?: string): RewriteRule => ({ pattern, result, guard });
