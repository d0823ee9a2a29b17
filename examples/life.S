# Conway's Life on a torus of 64 by 16 cells, until it is stopped. It starts afresh every 400 generations.

    .globl _start
_start:
    addi s0, sp, -1024          # this generation: a byte for each cell
    addi s1, s0, -1024          # the next
    addi s2, s1, -1056          # the picture
    addi sp, s2, -16            # a timespec
    li   s3, 1789               # the state of a xorshift generator
    li   s5, 1024
seed:
    li   a5, 0
sow:
    slli a4, s3, 13
    xor  s3, s3, a4
    srli a4, s3, 7
    xor  s3, s3, a4
    slli a4, s3, 17
    xor  s3, s3, a4
    srli a4, s3, 62
    sltiu a4, a4, 1
    add  a3, s0, a5
    sb   a4, 0(a3)
    addiw a5, a5, 1
    blt  a5, s5, sow
    li   s4, 400

generation:
    mv   a1, s2
    li   a0, 0                  # the cell
cell:
    li   a2, 0                  # the living among it and its neighbours
    li   t0, -64
rows:
    li   t1, -1
columns:
    addw a5, a0, t0
    andi a5, a5, 960
    addw a4, a0, t1
    andi a4, a4, 63
    or   a5, a5, a4
    slli a5, a5, 32
    srli a5, a5, 32
    add  a5, s0, a5
    lbu  a5, 0(a5)
    addw a2, a2, a5
    addiw t1, t1, 1
    slti a4, t1, 2
    bne  a4, zero, columns
    addiw t0, t0, 64
    slti a4, t0, 128
    bne  a4, zero, rows

    add  a5, s0, a0
    lbu  a5, 0(a5)
    sub  a2, a2, a5
    or   a2, a2, a5             # 3 for three neighbours, or for two and a living cell
    addi a2, a2, -3
    sltiu a2, a2, 1
    add  a5, s1, a0
    sb   a2, 0(a5)
    slli a4, a2, 5
    addi a4, a4, 32             # a space or an at sign
    sb   a4, 0(a1)
    addi a1, a1, 1
    addiw a0, a0, 1
    andi a4, a0, 63
    bne  a4, zero, cell
    li   a4, 10
    sb   a4, 0(a1)
    addi a1, a1, 1
    blt  a0, s5, cell

    la   a1, home
    li   a2, 3
    jal  ra, write
    mv   a1, s2
    li   a2, 1039
    jal  ra, write
    li   a4, 1000
    mul  a4, a4, a4
    slli a4, a4, 6              # 64 ms
    sd   zero, 0(sp)
    sd   a4, 8(sp)
    mv   a0, sp
    li   a1, 0
    li   a7, 101                # nanosleep
    ecall

    mv   a5, s0
    mv   s0, s1
    mv   s1, a5
    addiw s4, s4, -1
    bne  s4, zero, generation
    jal  zero, seed

# Writes the a2 bytes at a1 to standard output.
write:
    li   a0, 1
    li   a7, 64
    ecall
    jalr zero, 0(ra)

# Moves the cursor to the top left.
home:
    .ascii "\u001b[H"
