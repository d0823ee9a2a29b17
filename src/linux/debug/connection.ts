/** GDB's remote protocol on a TCP socket: packets, their checksums, and the byte that asks for an interrupt. */

import { Errno } from "../../common/errno.ts";
import { UsageError } from "../../common/errors.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { fromBytes, Struct, toBytes } from "../abi/bytes.ts";
import { OwnDescriptor } from "../fs/own-descriptor.ts";
import type { Process } from "../process/process.ts";

const [AF_INET, SOCK_STREAM_CLOEXEC] = [2, 0x8_0001];
const [SOL_SOCKET, SO_REUSEADDR, IPPROTO_TCP, TCP_NODELAY] = [1, 2, 6, 1];
const [MSG_DONTWAIT, MSG_NOSIGNAL, SHUT_RDWR] = [0x40, 0x4000, 2];
const [F_SETFL, F_SETOWN, F_SETSIG, O_ASYNC] = [4, 8, 10, 0x2000];
const LOOPBACK = [127, 0, 0, 1];
const ON = Uint8Array.of(1, 0, 0, 0);

const INTERRUPT = "\x03";
export const PACKET_SIZE = 0x8000;
/** What input raises while the guest runs. Every thread can take it, whatever the guest has blocked. */
export const INPUT_SIGNAL = Signal.BUS;

export const byteHex = (value: number): string => value.toString(16).padStart(2, "0");
export const toHex = (bytes: Uint8Array): string => Array.from(bytes, byteHex).join("");
export const fromHex = (text: string): Uint8Array =>
  Uint8Array.from(text.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));

const checksumOf = (text: string): string => byteHex(toBytes(text).reduce((sum, byte) => sum + byte, 0) & 0xff);
const flip = (character: string): string => String.fromCharCode(character.charCodeAt(0) ^ 0x20);

/** Waits for a debugger on this machine, and gives its socket. Throws a `UsageError` if the port cannot be had. */
export function acceptDebugger(process: Process, port: number): number {
  const address = new Struct(16).set32(0, AF_INET);
  address.view.setUint16(2, port);
  address.bytes.set(LOOPBACK, 4);
  const checked = (result: number): number => {
    if (result >= 0) return result;
    const cause = result === -Errno.EADDRINUSE ? "it is in use" : (Errno[-result] ?? `error ${-result}`);
    throw new UsageError(`cannot wait for GDB on port ${port}: ${cause}`);
  };
  const listener = checked(process.call("socket", AF_INET, SOCK_STREAM_CLOEXEC, 0));
  process.call("setsockopt", listener, SOL_SOCKET, SO_REUSEADDR, ON, ON.length);
  checked(process.call("bind", listener, address.bytes, address.bytes.length));
  checked(process.call("listen", listener, 1));
  const socket = checked(process.call("accept", listener, 0, 0));
  process.call("close", listener);
  return socket;
}

/** Packets are byte strings, with no escapes. */
export class Connection {
  isOpen = true;
  acknowledges = true;
  private input = "";
  private lastSent = "";
  private readonly buffer = new Uint8Array(4096);
  private readonly socket: OwnDescriptor;

  constructor(
    private readonly process: Process,
    socket: number,
  ) {
    process.call("setsockopt", socket, IPPROTO_TCP, TCP_NODELAY, ON, ON.length);
    process.call("fcntl", socket, F_SETOWN, process.id);
    process.call("fcntl", socket, F_SETSIG, INPUT_SIGNAL);
    this.socket = new OwnDescriptor(process.host, socket);
  }

  /** Waits for a packet. Gives undefined once the debugger has gone. */
  receive(): string | undefined {
    while (this.isOpen) {
      const match = /^([^$]*)\$([^#]*)#(..)/s.exec(this.input);
      if (/^[^$]*-/.test(this.input)) {
        this.input = this.input.replace("-", "");
        this.write(this.lastSent);
      } else if (match) {
        const [whole, , body, checksum] = match;
        this.input = this.input.slice(whole.length);
        const isIntact = checksum.toLowerCase() === checksumOf(body);
        if (this.acknowledges) this.write(isIntact ? "+" : "-");
        if (isIntact) return body.replace(/\}(.)/gs, (_, escaped: string) => flip(escaped));
      } else if (this.input.length > 4 * PACKET_SIZE) {
        this.close();
      } else {
        this.read(0);
      }
    }
    return undefined;
  }

  send(packet: string): void {
    const body = packet.replace(/[#$*}]/g, (special) => `}${flip(special)}`);
    this.lastSent = `$${body}#${checksumOf(body)}`;
    this.write(this.lastSent);
  }

  /** Whether input raises `INPUT_SIGNAL`. */
  setSignalling(isOn: boolean): void {
    this.process.call("fcntl", this.socket.number, F_SETFL, isOn ? O_ASYNC : 0);
  }

  /** Whether the debugger has asked for an interrupt, or gone. It does not wait. */
  takeInterrupt(): boolean {
    this.read(MSG_DONTWAIT);
    const isAsked = this.input.includes(INTERRUPT);
    this.input = this.input.replace(INTERRUPT, "");
    return isAsked || !this.isOpen;
  }

  close(): void {
    this.process.call("shutdown", this.socket.number, SHUT_RDWR);
    this.isOpen = false;
  }

  private read(flags: number): void {
    const { buffer } = this;
    const count = this.process.call("recvfrom", this.socket.number, buffer, buffer.length, flags, 0, 0);
    if (count > 0) this.input += fromBytes(buffer.subarray(0, count));
    else if (count !== -Errno.EINTR && count !== -Errno.EAGAIN) this.close();
  }

  private write(text: string): void {
    for (let rest = toBytes(text); rest.length > 0 && this.isOpen; ) {
      const count = this.process.call("sendto", this.socket.number, rest, rest.length, MSG_NOSIGNAL, 0, 0);
      if (count >= 0) rest = rest.subarray(count);
      else if (count !== -Errno.EINTR) this.close();
    }
  }
}
