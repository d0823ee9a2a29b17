import { sequences } from "./sequences.ts";
import { singleInstructions, sweep } from "./sweep.ts";

const effort = { runs: 32, statesPerFlavour: 600, stride: 10 };

sweep("single instructions", () => singleInstructions(4), effort);
sweep("sequences", () => sequences(8), effort);
