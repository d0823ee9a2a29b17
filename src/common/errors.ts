/**
 * The errors that are no bug of ours. Users see both as a `RangeError`. Catch these classes and never `RangeError`
 * itself, which V8 also throws for a stack overflow or an index out of bounds.
 */

/** The user asked for something that makes no sense, such as an unknown back end. */
export class UsageError extends RangeError {}

/** The request made sense, but went past a stated limit or past what the host would give. */
export class LimitError extends RangeError {}
