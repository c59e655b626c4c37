import { type Decoded, decode, withLineFeeds } from "../formats/text/encoding.ts";
import { LONG_TEXT_BYTES, lineRuns, openLongText, type Run } from "../formats/text/runs.ts";
import { fileError } from "../system/errors.ts";
import { readIfPresent, statIfPresent } from "../system/files.ts";

/** The text of a list. Its file is read on first use, and counts as empty if there is none. */
export class LocalList {
  private decoded: Decoded | undefined;
  private plain: Buffer | undefined;

  constructor(
    readonly path: string,
    private loaded?: Buffer,
  ) {}

  get bytes(): Buffer {
    this.loaded ??= readIfPresent(this.path) ?? Buffer.alloc(0);
    return this.loaded;
  }

  get original(): Decoded {
    this.decoded ??= decode(this.bytes);
    return this.decoded;
  }

  /** The decoded text with LF for every line end. Its offsets are those of `original`. */
  get text(): Buffer {
    this.plain ??= withLineFeeds(this.original.text);
    return this.plain;
  }

  get isLong(): boolean {
    return (this.loaded?.length ?? statIfPresent(this.path)?.size ?? 0) >= LONG_TEXT_BYTES;
  }

  /** Gives `text` in runs of whole lines. A long list is streamed, unless it is loaded already. */
  *runs(): Generator<Run> {
    using onDisk = this.loaded ? undefined : openLongText(this.path);
    const text = onDisk ?? this.text;
    try {
      yield* lineRuns(text);
    } catch (error) {
      throw fileError("read", this.path, error);
    }
  }
}
