/** A buffer is a text as it is. */
export const textInMemory = (text: Buffer): Buffer => text;
