/** The constants of calls on capabilities and privileges. */

/** Options of `prctl`. */
export enum Privilege {
  setDeathSignal = 1,
  getDeathSignal = 2,
  setDumpable = 4,
  setKeepCapabilities = 8,
  readBound = 23,
  dropBound = 24,
  getSecureBits = 27,
  setSecureBits = 28,
  setNoNew = 38,
  getNoNew = 39,
  ambient = 47,
}

/** What `Privilege.ambient` is asked. */
export enum Ambient {
  isSet = 1,
  raise = 2,
  clearAll = 4,
}

export enum SecureBit {
  noRoot = 1,
  keepCapabilities = 0x10,
}

/** A set of capabilities has a bit for each. */
export const [CAP_SETGID, CAP_SETUID, CAP_SYS_ADMIN] = [1n << 6n, 1n << 7n, 1n << 21n];

/** `capget` and `capset` take a header, which is a version and a thread's id, and the sets. */
export const [CAPABILITIES_V1, CAPABILITIES_V3] = [0x1998_0330, 0x2008_0522];
export const CAPABILITY_HEADER_SIZE = 8;

/** Offsets of each set's low half. Version 1 has no more. */
export enum CapabilitySets {
  effective = 0,
  permitted = 4,
  inheritable = 8,
  highHalves = 12,
  size = 24,
}
