/** Making a back end takes milliseconds, so a few cores are kept to be used again. */
import { chooseBackend } from "../backend/index.ts";
import type { Guest } from "../guest/guest.ts";
import { Core, type Tuning } from "./core.ts";

const MAX_SPARES = 4;
/** A core that has held more guest memory than this gives it back to the host. */
const MAX_SPARE_BYTES = 1 << 20;

const spares: Core[] = [];

/** It only helps with a machine that none of its own hooks refers to. */
const forgotten = new FinalizationRegistry<Core>((core) => core.dispose());

/** A machine's hold on its core. It fails once the core has gone back to the pool, where another machine may take it. */
export class CoreHandle {
  private held: Core | undefined;

  constructor(guest: Guest, backendName: string | undefined, tuning: Tuning | undefined) {
    const backend = chooseBackend(backendName);
    const index = spares.findIndex(
      (core) =>
        core.guest === guest &&
        core.layoutEnd === guest.layout.end &&
        core.backend.name === backend &&
        core.tuning === tuning,
    );
    this.held = index < 0 ? new Core(guest, backend, tuning) : spares.splice(index, 1)[0];
    forgotten.register(this, this.held, this);
  }

  get core(): Core {
    if (!this.held) throw new Error("the machine has been disposed of");
    return this.held;
  }

  release(): void {
    const core = this.held;
    if (!core) return;
    core.checkNotInGuest("call dispose");
    if (core.isExecuting) throw new Error("dispose cannot be called from a hook: call stop");
    this.held = undefined;
    forgotten.unregister(this);
    core.reset();
    if (core.memory.reserved + core.coverage.reserved > MAX_SPARE_BYTES) core.dispose();
    else if (spares.push(core) > MAX_SPARES) spares.shift()?.dispose();
  }
}
