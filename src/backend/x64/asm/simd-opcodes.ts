/** The opcodes of the integer vector instructions. */

/** `Enc` again, since an enum can count on only from constants of its own file. */
// biome-ignore format: as in Enc
enum Bits { map0F = 0x100, map0F38 = 0x200, map0F3A = 0x300, p66 = 0x400, pF3 = 0x800, pF2 = 0xc00, wide = 0x1000 }

// biome-ignore format: a row for each run of consecutive opcodes
export enum Simd {
  punpcklbw = Bits.p66 | Bits.map0F | 0x60, punpcklwd, punpckldq, packsswb, pcmpgtb, pcmpgtw, pcmpgtd, packuswb,
  punpckhbw, punpckhwd, punpckhdq, packssdw, punpcklqdq, punpckhqdq, movdLoad,
  pshufd = Bits.p66 | Bits.map0F | 0x70,
  /** These three take a `ShiftKind` in place of a register. */
  shiftWords, shiftDwords, shiftQwords,
  pcmpeqb, pcmpeqw, pcmpeqd,
  movdStore = Bits.p66 | Bits.map0F | 0x7e,
  pinsrw = Bits.p66 | Bits.map0F | 0xc4, pextrw,
  psrlw = Bits.p66 | Bits.map0F | 0xd1, psrld, psrlq, paddq, pmullw,
  psubusb = Bits.p66 | Bits.map0F | 0xd8, psubusw, pminub, pand, paddusb, paddusw, pmaxub, pandn,
  pavgb, psraw, psrad, pavgw, pmulhuw, pmulhw,
  psubsb = Bits.p66 | Bits.map0F | 0xe8, psubsw, pminsw, por, paddsb, paddsw, pmaxsw, pxor,
  psllw = Bits.p66 | Bits.map0F | 0xf1, pslld, psllq, pmuludq, pmaddwd, psadbw,
  psubb = Bits.p66 | Bits.map0F | 0xf8, psubw, psubd, psubq, paddb, paddw, paddd,
  pshuflw = Bits.pF2 | Bits.map0F | 0x70,
  pshufhw = Bits.pF3 | Bits.map0F | 0x70,
  movq = Bits.pF3 | Bits.map0F | 0x7e,
  shufps = Bits.map0F | 0xc6,

  pshufb = Bits.p66 | Bits.map0F38, phaddw,
  pmaddubsw = Bits.p66 | Bits.map0F38 | 0x04,
  pmulhrsw = Bits.p66 | Bits.map0F38 | 0x0b,
  pabsb = Bits.p66 | Bits.map0F38 | 0x1c, pabsw, pabsd,
  pmovsxbw = Bits.p66 | Bits.map0F38 | 0x20, pmovsxbd, pmovsxbq, pmovsxwd, pmovsxwq, pmovsxdq,
  pmuldq = Bits.p66 | Bits.map0F38 | 0x28, pcmpeqq, movntdqa, packusdw,
  pmovzxbw = Bits.p66 | Bits.map0F38 | 0x30, pmovzxbd, pmovzxbq, pmovzxwd, pmovzxwq, pmovzxdq, vpermd, pcmpgtq,
  pminsb, pminsd, pminuw, pminud, pmaxsb, pmaxsd, pmaxuw, pmaxud, pmulld,
  vpsrlvd = Bits.p66 | Bits.map0F38 | 0x45, vpsravd, vpsllvd,
  vpsrlvq = vpsrlvd | Bits.wide, vpsllvq = vpsllvd | Bits.wide,
  vpbroadcastd = Bits.p66 | Bits.map0F38 | 0x58, vpbroadcastq,
  vpbroadcastb = Bits.p66 | Bits.map0F38 | 0x78, vpbroadcastw,
  aesimc = Bits.p66 | Bits.map0F38 | 0xdb, aesenc, aesenclast, aesdec, aesdeclast,

  blendps = Bits.p66 | Bits.map0F3A | 0x0c, blendpd, pblendw, palignr,
  pextrb = Bits.p66 | Bits.map0F3A | 0x14,
  pextrd = Bits.p66 | Bits.map0F3A | 0x16,
  pinsrb = Bits.p66 | Bits.map0F3A | 0x20, insertps, pinsrd,
  pextrq = pextrd | Bits.wide, pinsrq = pinsrd | Bits.wide,
  vinserti128 = Bits.p66 | Bits.map0F3A | 0x38, vextracti128,
  pclmulqdq = Bits.p66 | Bits.map0F3A | 0x44,
  vpblendvb = Bits.p66 | Bits.map0F3A | 0x4c,

  /** These have no VEX form. */
  sha256rnds2 = Bits.map0F38 | 0xcb, sha256msg1, sha256msg2,
  sha1rnds4 = Bits.map0F3A | 0xcc,
}

/** The two that move whole bytes are forms of `shiftQwords`, and shift all 128 bits. */
export enum ShiftKind {
  right = 2,
  rightBytes,
  arithmetic,
  left = 6,
  leftBytes,
}

// Indexed by the size of the elements.
export const UNPACK_LOW: readonly Simd[] = [Simd.punpcklbw, Simd.punpcklwd, Simd.punpckldq, Simd.punpcklqdq];
export const UNPACK_HIGH: readonly Simd[] = [Simd.punpckhbw, Simd.punpckhwd, Simd.punpckhdq, Simd.punpckhqdq];
export const BROADCASTS: readonly Simd[] = [Simd.vpbroadcastb, Simd.vpbroadcastw, Simd.vpbroadcastd, Simd.vpbroadcastq];

/** Immediates for `pshufd`. */
export enum DwordOrder {
  highHalf = 0xee,
  reversed = 0x1b,
  lowDoubled = 0x50,
  highDoubled = 0xfa,
}
