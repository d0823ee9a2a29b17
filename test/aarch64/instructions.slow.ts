import { sequences } from "./sequences.ts";
import { singleInstructions, sweep } from "./sweep.ts";

const effort = { runs: 48, statesPerFlavour: 600, stride: 1 };

sweep("single instructions", () => singleInstructions(6), effort);
sweep("sequences", () => sequences(12), effort);
