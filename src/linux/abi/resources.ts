/** What `prlimit64` limits. */
export enum Resource {
  fileSize = 1,
  data = 2,
  stack = 3,
  core = 4,
  openFiles = 7,
  addressSpace = 9,
}
