/** The standard streams: as pipes, or as a terminal with Linux's line editing. */

import { Signal } from "../../../common/signal-numbers.ts";
import type { FileStatus, Streams } from "../../../host/file-system.ts";
import { Struct } from "../../abi/bytes.ts";
import { FileType, Open } from "../../abi/files.ts";
import { type Buffer, given } from "./calls.ts";
import { ByteQueue, madeUpStatus, OpenFile, Poll } from "./open-file.ts";

const READ_AHEAD = 4096;
/** Linux drops what is typed past this. */
const MAX_LINE = 4095;

export class StreamFile extends OpenFile {
  /** What `poll` had to read to learn that there is input. An empty part is the end of input. */
  protected readonly ready = new ByteQueue();

  constructor(
    protected readonly streams: Streams,
    protected readonly descriptor: number,
    path = `pipe:[${descriptor + 1}]`,
    flags: number = descriptor === 0 ? Open.read : Open.write,
  ) {
    super(path, flags);
  }

  status(): FileStatus {
    return madeUpStatus(FileType.pipe | 0o600, this.descriptor + 1);
  }

  read(bytes: Uint8Array): number | undefined {
    // A terminal may take several pieces of input to make a line.
    while (this.ready.isEmpty && this.receive(bytes.length));
    if (this.ready.isEmpty) return undefined;
    const part = this.ready.take(bytes.length);
    bytes.set(part);
    return part.length;
  }

  write(bytes: Uint8Array): number {
    this.streams.write(this.descriptor, bytes);
    return bytes.length;
  }

  override poll(): Poll {
    if (!this.isReadable) return Poll.output;
    while (this.ready.isEmpty && !this.streams.readWaits && this.receive(READ_AHEAD));
    return (this.isWritable ? Poll.output : 0) | (this.ready.isEmpty && !this.streams.readWaits ? 0 : Poll.input);
  }

  override available(): number {
    this.poll();
    return this.ready.size;
  }

  /** Says whether anything had arrived. */
  protected receive(limit: number): boolean {
    const bytes = this.streams.read(limit);
    if (bytes) this.ready.push(bytes);
    return bytes !== undefined;
  }
}

/** Offsets in `struct termios`. */
enum Termios {
  input = 0,
  output = 4,
  control = 8,
  local = 12,
  interrupt = 17,
  quit,
  erase,
  kill,
  endOfFile,
  time,
  minimum,
  eraseWord = 31,
  size = 36,
}

const [ICRNL, IUTF8] = [0x100, 0x4000];
const TRANSLATES_NEWLINE = 0x5;
const [ISIG, ICANON, ECHO] = [1, 2, 8];
/** Those three, and the usual ways to echo erasures and control characters. */
const DEFAULT_LOCAL_MODES = 0x8a3b;
const DEFAULT_CHARACTERS = [3, 0x1c, 0x7f, 0x15, 4, 0, 1, 0, 0x11, 0x13, 0x1a, 0, 0x12, 0x0f, 0x17, 0x16];
const [NEWLINE, RETURN, SPACE, TAB, BACKSPACE] = [10, 13, 32, 9, 8];

enum Request {
  getSettings = 0x5401,
  setSettings,
  setAfterOutput,
  setAndFlush,
  drain = 0x5409,
  flow,
  flush,
  getGroup = 0x540f,
  setGroup,
  getSize = 0x5413,
  setSize,
}

export class Terminal extends StreamFile {
  private readonly settings = new Struct(Termios.size);
  /** The line being typed. */
  private line: number[] = [];
  private hasEnded = false;

  constructor(
    streams: Streams,
    private readonly device: NonNullable<Streams["terminal"]>,
    private readonly processId: number,
    private readonly raise: (signal: Signal) => void,
  ) {
    super(streams, device.descriptors.find((number) => number > 0) ?? 0, "/dev/tty", Open.readWrite);
    this.settings.set32(Termios.input, ICRNL | IUTF8).set32(Termios.output, TRANSLATES_NEWLINE);
    this.settings.set32(Termios.control, 0xbf).set32(Termios.local, DEFAULT_LOCAL_MODES);
    this.settings.bytes.set(DEFAULT_CHARACTERS, Termios.interrupt);
  }

  override status(): FileStatus {
    return madeUpStatus(FileType.characterDevice | 0o620, 100);
  }

  override read(bytes: Uint8Array): number | undefined {
    const waits = this.has(ICANON) || this.settings.bytes[Termios.minimum] + this.settings.bytes[Termios.time] > 0;
    return super.read(bytes) ?? (waits ? undefined : 0);
  }

  override write(bytes: Uint8Array): number {
    const translates = (this.settings.u32(Termios.output) & TRANSLATES_NEWLINE) === TRANSLATES_NEWLINE;
    if (this.device.setRaw || !translates) return super.write(bytes);
    super.write(Uint8Array.from([...bytes].flatMap((byte) => (byte === NEWLINE ? [RETURN, NEWLINE] : byte))));
    return bytes.length;
  }

  override control(request: number, argument: Buffer): number {
    if (request === Request.getSettings) {
      given(argument).set(this.settings.bytes);
    } else if (request >= Request.setSettings && request <= Request.setAndFlush) {
      this.settings.bytes.set(given(argument));
      if (!this.has(ICANON) && this.line.length > 0) this.endLine();
      this.device.setRaw?.(!this.hostEdits);
    } else if (request === Request.getSize) {
      const { rows, columns } = this.device.size();
      new Struct(given(argument)).set32(0, rows | (columns << 16)).set32(4, 0);
    } else if (request === Request.getGroup) {
      new Struct(given(argument)).set32(0, this.processId);
    } else if (!(request in Request)) {
      return super.control(request, argument);
    }
    return 0;
  }

  get isListening(): boolean {
    return !this.streams.readWaits && !this.hasEnded && this.ready.size < READ_AHEAD;
  }

  /** Takes what has been typed while the guest is not reading, so that it is echoed and Control-C acts. */
  listen(): void {
    while (this.isListening && this.receive());
  }

  protected override receive(): boolean {
    if (!this.device.descriptors.includes(0)) return false;
    const typed = this.streams.read(READ_AHEAD);
    if (!typed) return false;
    this.hasEnded = typed.length === 0;
    if (typed.length === 0 && this.line.length > 0) this.endLine();
    if (this.hostEdits || typed.length === 0) this.ready.push(typed);
    else for (const byte of typed) this.type(byte);
    return true;
  }

  protected override close(): void {
    this.device.setRaw?.(false);
  }

  private has(localMode: number): boolean {
    return (this.settings.u32(Termios.local) & localMode) === localMode;
  }

  private get hostEdits(): boolean {
    return this.device.setRaw !== undefined && this.has(ISIG | ICANON | ECHO);
  }

  private type(typed: number): void {
    const byte = typed === RETURN && this.settings.u32(Termios.input) & ICRNL ? NEWLINE : typed;
    const is = (special: Termios): boolean => byte !== 0 && byte === this.settings.bytes[special];
    if (this.has(ISIG) && (is(Termios.interrupt) || is(Termios.quit))) {
      this.line = [];
      this.echo(byte);
      this.raise(is(Termios.interrupt) ? Signal.INT : Signal.QUIT);
    } else if (!this.has(ICANON)) {
      this.echo(byte);
      this.ready.push(Uint8Array.of(byte));
    } else if (is(Termios.erase)) {
      this.erase();
    } else if (is(Termios.kill)) {
      while (this.line.length > 0) this.erase();
    } else if (is(Termios.eraseWord)) {
      while (this.line.at(-1) === SPACE) this.erase();
      while (this.line.length > 0 && this.line.at(-1) !== SPACE) this.erase();
    } else if (is(Termios.endOfFile)) {
      this.endLine();
    } else {
      this.echo(byte);
      if (this.line.length < MAX_LINE || byte === NEWLINE) this.line.push(byte);
      if (byte === NEWLINE) this.endLine();
    }
  }

  private endLine(): void {
    this.ready.push(Uint8Array.from(this.line));
    this.line = [];
  }

  private echo(byte: number): void {
    if (this.has(ECHO)) this.write(isControl(byte) ? Uint8Array.of(0x5e, byte + 0x40) : Uint8Array.of(byte));
  }

  /** Takes back one character, with all of its UTF-8 bytes. */
  private erase(): void {
    while ((this.line.at(-1) ?? 0) >> 6 === 2) this.line.pop();
    const byte = this.line.pop();
    if (byte === undefined || !this.has(ECHO)) return;
    for (let columns = isControl(byte) ? 2 : 1; columns > 0; columns--) {
      this.write(Uint8Array.of(BACKSPACE, SPACE, BACKSPACE));
    }
  }
}

/** Whether a byte is echoed as ^ and a letter. */
const isControl = (byte: number): boolean => byte < SPACE && byte !== NEWLINE && byte !== TAB;
