/** What the IR view offers to start from. */

export interface IrExample {
  readonly title: string;
  readonly settings: string;
  readonly text: string;
}

export const irExamples: readonly IrExample[] = [
  {
    title: "A loop with slack in it",
    settings: "n=100",
    text: `# Adds up the squares of the low bytes of 1..n.
# Change anything: the panes beside follow along.
global_i64 n, sum
temp_i64 t, u

set_label $loop
shl_i64 t, n, $56       # two shifts that
shr_i64 t, t, $56       # take the low byte
and_i64 t, t, $0xffff   # clears no bit that is set
mov_i64 u, t            # a copy
mul_i64 t, t, u
add_i64 t, sum, t
mov_i64 sum, t          # the add can write sum itself
sub_i64 n, n, $1
brcond_i64 n, $0, gt, $loop
exit_tb sum
`,
  },
  {
    title: "Dead flags and constants",
    settings: "a=7 b=5",
    text: `# A guest with flags computes them at every instruction.
# Only the last of them are ever read.
global_i32 a, b, zero, carry
temp_i32 t

add_i32 a, a, b
setcond_i32 zero, a, $0, eq
setcond_i32 carry, a, b, ltu

movi_i32 t, $6
mul_i32 t, t, $7
add_i32 a, a, t
setcond_i32 zero, a, $0, eq
setcond_i32 carry, a, t, ltu

brcond_i32 t, $42, eq, $done   # always taken
not_i32 a, a
set_label $done
discard_i32 carry
`,
  },
  {
    title: "Memory and byte order",
    settings: "address=0x100 value=0x11223344",
    text: `# Guest memory is 64 KiB at address 0.
global_i64 address
global_i32 value, swapped, low
temp_i64 next

qemu_st_i32 value, address, beul, 0
qemu_ld_i32 swapped, address, leul, 0
add_i64 next, address, $3      # becomes an offset
qemu_ld_i32 low, next, ub, 0
ext8u_i32 low, low             # the load did that
`,
  },
  {
    title: "Vectors",
    settings: "bytes=0xf0e0d0c040302010",
    text: `# Brightens eight pixels at once, stopping at white.
global_i64 bytes

dup_vec v128, e64, pixels, bytes
dupi_vec v128, e8, light, $0x28
usadd_vec v128, e8, pixels, pixels, light
st_vec v128, e8, pixels, scratch, $0
ld_i64 bytes, scratch, $0
`,
  },
];
