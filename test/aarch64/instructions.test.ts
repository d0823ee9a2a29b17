import { sequences } from "./sequences.ts";
import { isNarrowed } from "./support.ts";
import { singleInstructions, sweep } from "./sweep.ts";

const effort = { runs: 8, statesPerFlavour: 40, stride: isNarrowed ? 1 : 8 };

sweep("instructions", () => [...singleInstructions(1), ...sequences(1)], effort);
