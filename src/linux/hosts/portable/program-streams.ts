/** The standard streams of `runProgram`: input from a value or an iterable, and output to callbacks or into arrays. */
import type { Streams } from "../../../host/file-system.ts";
import { ByteQueue } from "./open-file.ts";
import { OutOfMemory } from "./pages.ts";
import type { ProgramOptions } from "./run-program.ts";

export const asBytes = (data: string | Uint8Array): Uint8Array =>
  typeof data === "string" ? new TextEncoder().encode(data) : data;

/** Carries what the user's own code threw out through the system call, which must not take it for an errno. */
export class CallbackError {
  constructor(readonly error: unknown) {}
}

export class ProgramStreams implements Streams {
  readonly readWaits = false;
  readonly terminal: Streams["terminal"];
  private readonly input = new ByteQueue();
  private readonly outputs = [new ByteQueue(), new ByteQueue()];
  /** Undefined once it has ended. */
  private source: AsyncIterator<string | Uint8Array> | undefined;
  private isAsking = false;
  private failure: CallbackError | undefined;
  private listener: (() => void) | undefined;

  /** `limit` bounds the output that is kept. */
  constructor(
    private readonly options: ProgramOptions,
    private readonly limit: number,
  ) {
    const { stdin = "", terminal } = options;
    if (typeof stdin === "string" || stdin instanceof Uint8Array) this.accept(stdin);
    else this.source = stdin[Symbol.asyncIterator]();
    this.terminal = terminal && { descriptors: [0, 1, 2], size: () => terminal };
  }

  read(limit: number): Uint8Array | undefined {
    if (this.failure) throw this.failure;
    if (!this.input.isEmpty) return this.input.take(limit);
    if (!this.source) return new Uint8Array(0);
    if (!this.isAsking) void this.ask(this.source);
    return undefined;
  }

  onInput(callback: () => void): () => void {
    this.listener = callback;
    return () => {
      this.listener = undefined;
    };
  }

  write(descriptor: number, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    const callback = descriptor === 1 ? this.options.onStdout : this.options.onStderr;
    const kept = this.outputs[descriptor - 1];
    if (!callback && kept.size + bytes.length > this.limit) throw new OutOfMemory("wrote more output", this.limit);
    try {
      if (callback) callback(bytes.slice());
      else kept.push(bytes.slice());
    } catch (error) {
      throw new CallbackError(error);
    }
  }

  /** All that was written to a descriptor that has no callback. */
  collected(descriptor: number): Uint8Array {
    const bytes = new Uint8Array(this.outputs[descriptor - 1].size);
    this.outputs[descriptor - 1].takeInto(bytes);
    return bytes;
  }

  /** Tells the source of input that no more is wanted. */
  close(): void {
    Promise.resolve(this.source?.return?.()).catch(() => {});
  }

  /** The source is asked only when the guest wants input, so an endless one is safe. */
  private async ask(source: AsyncIterator<string | Uint8Array>): Promise<void> {
    this.isAsking = true;
    try {
      const { done, value } = await source.next();
      if (done) this.source = undefined;
      else this.accept(value);
    } catch (error) {
      this.failure = new CallbackError(error);
    }
    this.isAsking = false;
    this.listener?.();
  }

  private accept(data: string | Uint8Array): void {
    if (typeof data !== "string" && !(data instanceof Uint8Array)) {
      throw new TypeError("stdin must give strings or Uint8Arrays");
    }
    if (data.length > 0) this.input.push(asBytes(data));
  }
}
