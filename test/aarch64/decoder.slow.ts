import { walk } from "./walk.ts";

walk(12, ["neoverse-n1", "cortex-a53", "cortex-a72"]);
