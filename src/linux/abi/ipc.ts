/** The commands and structures of System V's control calls. */

export enum IpcCommand {
  remove = 0,
  set = 1,
  status = 2,
  information = 3,
  getAll = 13,
  setAll = 17,
  statusByIndex = 18,
  semaphoreInformation = 19,
  anyStatusByIndex = 20,
}

/** Each status begins with the owner and the permissions. */
export const PERMISSIONS_SIZE = 48;

/** Offsets in the generic `struct semid_ds`. */
export enum SemaphoreStatus {
  operated = 48,
  changed = 56,
  count = 64,
  size = 88,
}
