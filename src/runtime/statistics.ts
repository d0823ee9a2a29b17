/** What the translator has done so far. */
export class Statistics {
  /** Cold blocks translated, and the guest instructions in them. */
  blocks = 0;
  instructions = 0;
  /** Those that came with an image. */
  savedBlocks = 0;
  /** Hot regions compiled, and the guest instructions in them. */
  regions = 0;
  regionInstructions = 0;
  /** Regions that an earlier run had compiled, and those of this run that the disk cache could not keep. */
  savedRegions = 0;
  regionsNotKept = 0;
  codeBytes = 0;
  /** Only measured when the translator is asked to be `timed`. */
  translationMilliseconds = 0;
  regionMilliseconds = 0;
  invalidated = 0;
  flushes = 0;
  /** How often generated code was left, by cause. */
  readonly exits = { unchained: 0, lookUp: 0, hot: 0, trap: 0, fault: 0, interrupt: 0 };
}
