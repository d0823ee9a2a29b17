/** The packets that the stub understands. */

import { Errno } from "../../common/errno.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { fromBytes, toBytes } from "../abi/bytes.ts";
import { fail, SyscallFailure } from "../abi/errno.ts";
import { readSmallFile } from "../fs/host-files.ts";
import type { Thread } from "../process/process.ts";
import { byteHex, fromHex, PACKET_SIZE, toHex } from "./connection.ts";
import { readRegister, writeRegister } from "./registers.ts";
import { fromGdbSignal } from "./signal-numbers.ts";
import type { GdbStub } from "./stub.ts";

/** Takes the groups of its pattern, and gives the reply, if there is one yet. Errors go by `fail`. */
type Command = (stub: GdbStub, ...groups: string[]) => string | undefined;

const number = (hex: string): number => (/^[0-9a-f]+$/i.test(hex) ? Number.parseInt(hex, 16) : fail(Errno.EINVAL));

const ok =
  (act: (stub: GdbStub, ...groups: string[]) => void): Command =>
  (stub, ...groups) => {
    act(stub, ...groups);
    return "OK";
  };

/** An id is a thread's, or "pPID.THREAD". -1 stands for all threads and 0 for any. */
function threadsNamed({ process }: GdbStub, id: string): Thread[] {
  const own = id.replace(/^p[^.]*\.?/, "");
  return [...process.threads].filter((thread) => ["", "-1", "0"].includes(own) || thread.id === number(own));
}

const isForAll = (id: string): boolean => /^(p[^.]*\.?)?(-1|0)?$/.test(id);

function describeThreads(stub: GdbStub): string {
  const entries = [...stub.process.threads].map((thread) => {
    const name = readSmallFile(stub.process.host, `/proc/self/task/${thread.id}/comm`) ?? new Uint8Array();
    return `<thread id="${stub.idOf(thread)}" name="${fromBytes(name)
      .trim()
      .replace(/[^ -~]|[<>&"]/g, "?")}"/>`;
  });
  return `<threads>${entries.join("")}</threads>`;
}

/** What `qXfer` can read. */
const OBJECTS: Readonly<Record<string, (stub: GdbStub) => string>> = {
  features: ({ inferior }) => inferior.describe(),
  threads: describeThreads,
  auxv: ({ process }) => fromBytes(process.program?.stack.auxiliaryVector ?? fail(Errno.ENOENT)),
  "exec-file": ({ process }) => process.paths.executable,
  siginfo: ({ intercepted, selected }) => fromBytes(intercepted.get(selected)?.info ?? fail(Errno.ENOENT)),
};

function transfer(stub: GdbStub, object: string, offset: string, length: string): string {
  if (!Object.hasOwn(OBJECTS, object)) return "";
  const rest = OBJECTS[object](stub).slice(number(offset));
  return rest.length > number(length) ? `m${rest.slice(0, number(length))}` : `l${rest}`;
}

function features(stub: GdbStub, theirs: string): string {
  stub.offered = theirs.split(/[:;]/);
  const own = ["QStartNoAckMode", "QPassSignals", "multiprocess", "swbreak", "exec-events", "vContSupported"];
  const reads = Object.keys(OBJECTS).map((object) => `qXfer:${object}:read`);
  return [`PacketSize=${PACKET_SIZE.toString(16)}`, ...[...own, ...reads].map((name) => `${name}+`)].join(";");
}

function writeRegisters({ inferior, selected }: GdbStub, hex: string): void {
  const bytes = fromHex(hex);
  if (bytes.length !== inferior.registers.reduce((sum, register) => sum + register.bytes, 0)) fail(Errno.EINVAL);
  // An unchanged register is skipped, since it may be another name for a part of one that has changed.
  const old = inferior.registers.map((register) => toHex(readRegister(selected, register)));
  let at = 0;
  for (const [index, register] of inferior.registers.entries()) {
    const contents = bytes.subarray(at, at + register.bytes);
    if (toHex(contents) !== old[index]) writeRegister(selected, register, contents);
    at += register.bytes;
  }
}

function readMemory({ inferior }: GdbStub, address: string, length: string): string {
  return toHex(inferior.read(number(address), Math.min(number(length), PACKET_SIZE / 2))) || fail(Errno.EFAULT);
}

/** For each thread, the first action that names it counts. */
function resume(stub: GdbStub, list: string): undefined {
  const actions = list.split(";").map((action) => {
    const [, verb, signal, id = ""] = /^([csCS])(\w\w)?(?::(.*))?$/.exec(action) ?? fail(Errno.EINVAL);
    const steps = verb.toLowerCase() === "s";
    return { steps, signal: signal ? fromGdbSignal(number(signal)) : 0, threads: threadsNamed(stub, id), id };
  });
  for (const thread of stub.process.threads) {
    const action = actions.find(({ threads }) => threads.includes(thread));
    if (action) stub.release(thread, action.steps, action.signal);
  }
  stub.resume(actions.some(({ id }) => isForAll(id)));
  return undefined;
}

/** The packets from before `vCont`. */
function resumeSelected(stub: GdbStub, action: string, address?: string): undefined {
  if (address) stub.selected.cpu.pc = BigInt(number(address));
  return resume(stub, `${action}:${stub.idOf(stub.selected)}${/^c/i.test(action) ? ";c" : ""}`);
}

function select(stub: GdbStub, id: string): void {
  if (!isForAll(id)) stub.selected = threadsNamed(stub, id)[0] ?? fail(Errno.ESRCH);
}

function kill(stub: GdbStub): undefined {
  stub.process.termination = { signal: Signal.KILL };
  stub.detach();
  return undefined;
}

/** The reply must go out before the connection changes. */
const okThen =
  (act: (stub: GdbStub) => void): Command =>
  (stub) => {
    stub.connection.send("OK");
    act(stub);
    return undefined;
  };

function stopAcknowledging({ connection }: GdbStub): void {
  connection.acknowledges = false;
}

function passSignals(stub: GdbStub, list: string): void {
  stub.passed = (list.match(/\w+/g) ?? []).map((hex) => fromGdbSignal(number(hex)));
}

const registerAt = ({ inferior }: GdbStub, index: string) => inferior.registers[number(index)] ?? fail(Errno.EINVAL);

// biome-ignore format: a packet to a line
const COMMANDS: readonly (readonly [RegExp, Command])[] = [
  [/^qSupported(.*)/, features],
  [/^QStartNoAckMode$/, okThen(stopAcknowledging)],
  [/^QPassSignals:(.*)/, ok(passSignals)],
  [/^qXfer:([\w-]+):read:[^:]*:(\w+),(\w+)$/, transfer],
  [/^qAttached/, () => "0"],
  [/^\?$/, (stub) => stub.stopReply],

  [/^qC$/, (stub) => `QC${stub.idOf(stub.selected)}`],
  [/^qfThreadInfo$/, (stub) => `m${[...stub.process.threads].map((thread) => stub.idOf(thread)).join(",")}`],
  [/^qsThreadInfo$/, () => "l"],
  [/^H[gc](.+)/, ok(select)],
  [/^T(.+)/, ok((stub, id) => threadsNamed(stub, id)[0] ?? fail(Errno.ESRCH))],

  [/^g$/, ({ inferior, selected }) => inferior.registers.map((one) => toHex(readRegister(selected, one))).join("")],
  [/^G(\w+)$/, ok(writeRegisters)],
  [/^p(\w+)$/, (stub, index) => toHex(readRegister(stub.selected, registerAt(stub, index)))],
  [/^P(\w+)=(\w+)$/, ok((stub, index, hex) => writeRegister(stub.selected, registerAt(stub, index), fromHex(hex)))],
  [/^m(\w+),(\w+)$/, readMemory],
  [/^M(\w+),\w+:(\w*)$/, ok(({ inferior }, address, hex) => inferior.write(number(address), fromHex(hex)))],
  [/^X(\w+),\w+:(.*)$/s, ok(({ inferior }, address, text) => inferior.write(number(address), toBytes(text)))],
  [/^([Zz])[01],(\w+),/, ok(({ inferior }, verb, address) => inferior.setBreakpoint(number(address), verb === "Z"))],
  [/^([Zz])2,(\w+),(\w+)/, ok(({ inferior }, verb, at, size) => inferior.setWatchpoint(number(at), number(size), verb === "Z"))],

  [/^vCont\?$/, () => "vCont;c;C;s;S"],
  [/^vCont;(.+)/, resume],
  [/^([cs]|[CS]\w\w);?(\w+)?$/, resumeSelected],
  [/^D/, okThen((stub) => stub.detach())],
  [/^vKill/, okThen(kill)],
  [/^k$/, kill],

  [/^vFile:setfs:/, () => "F0"],
  [/^vFile:open:(\w*),(\w+),/, ({ files }, path, flags) => files.open(fromBytes(fromHex(path)), number(flags))],
  [/^vFile:pread:(\w+),(\w+),(\w+)$/, ({ files }, file, size, at) => files.read(number(file), number(size), number(at))],
  [/^vFile:fstat:(\w+)$/, ({ files }, file) => files.status(number(file))],
  [/^vFile:close:(\w+)$/, ({ files }, file) => files.close(number(file))],
];

/** An empty reply says that a packet is not supported. */
export function obey(stub: GdbStub, packet: string): string | undefined {
  for (const [pattern, command] of COMMANDS) {
    const match = pattern.exec(packet);
    if (!match) continue;
    try {
      return command(stub, ...match.slice(1));
    } catch (error) {
      if (!(error instanceof SyscallFailure)) throw error;
      return `E${byteHex(error.errno)}`;
    }
  }
  return "";
}
