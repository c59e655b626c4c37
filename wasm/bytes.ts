/** The bytes that the readers of text look for. */

export const NEWLINE: u8 = 10;
export const RETURN: u8 = 13;
export const SPACE: u8 = 32;
export const QUOTE: u8 = 34;
export const HASH: u8 = 35;
export const PARENTHESIS: u8 = 40;
export const CLOSING_PARENTHESIS: u8 = 41;
export const COMMA: u8 = 44;
export const MINUS: u8 = 45;
export const DOT: u8 = 46;
export const SLASH: u8 = 47;
export const ZERO: u8 = 48;
export const COLON: u8 = 58;
export const SEMICOLON: u8 = 59;
export const EQUALS: u8 = 61;
export const BRACKET: u8 = 91;
export const BACKSLASH: u8 = 92;
export const CLOSING_BRACKET: u8 = 93;
export const LETTER_D: u8 = 100;
export const LETTER_E: u8 = 101;
export const BRACE: u8 = 123;
export const BAR: u8 = 124;
/** The bit that makes a letter lower case. */
export const LOWER_CASE: u8 = 32;

export function isDigitAt(at: usize): bool {
  return u32(load<u8>(at)) - ZERO < 10;
}

export function equalTo(bytes: v128, byte: u8): v128 {
  return i8x16.eq(bytes, i8x16.splat(byte));
}

/** A bit for each of the 16 bytes that is this one. */
export function positionsOf(bytes: v128, byte: u8): u32 {
  return i8x16.bitmask(equalTo(bytes, byte));
}
