/** `tcg run` for a RISC-V guest whose Linux ABI departs from the generic one wherever AArch64's does. */
import { Auxiliary } from "../../src/guest/linux-abi.ts";
import { riscv64Linux } from "../../src/guest/riscv/linux.ts";
import { signalFrame } from "../../src/guest/riscv/signal-frame.ts";

const { contextSize } = signalFrame;
const [EXTRA_SIZE, MAGIC] = [32, 0x46508001];

const differences = {
  openFlags: { directory: 0x4000, noFollow: 0x8000, direct: 0x10000, largeFile: 0x20000 },
  auxiliary: [
    [Auxiliary.capabilities2, 2 ** 40 + 2],
    [Auxiliary.platform, "other"],
  ],
  pointerTagBits: 8,
  hasRenameat: true,
  signalFrame: {
    ...signalFrame,
    hasRestorer: true,
    minStackSize: 5120,
    extraSize: () => EXTRA_SIZE,
    save(state, context, lastFault) {
      signalFrame.save(state, context, lastFault);
      context.setBigUint64(contextSize, BigInt(MAGIC), true);
      context.setBigUint64(contextSize + 8, lastFault?.address ?? 0n, true);
      context.setUint8(contextSize + 16, Number(lastFault?.access === "write"));
    },
    restore: (state, context, readExtra) =>
      signalFrame.restore(state, context, readExtra) && readExtra(EXTRA_SIZE)?.getUint32(0, true) === MAGIC,
    // The handler's fourth argument is the address of the extra bytes.
    enter: (state, call) => signalFrame.enter(state, { ...call, args: [...call.args, call.context + contextSize] }),
  },
};
// Some of these take the place of getters.
Object.defineProperties(riscv64Linux, Object.getOwnPropertyDescriptors(differences));

Object.assign(globalThis, { givenLauncher: { buildId: "other-abi", lacksBytecode: false, holdInMemory() {} } });
process.env.TCG_NO_CACHE = "1";
const { runCommand } = await import("../../src/cli/run.ts");
process.exitCode = await runCommand(process.argv.slice(2));
