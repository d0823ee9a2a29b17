# Draws the Mandelbrot set: the RISC-V Linux program that `npm start` runs. Numbers have 10 bits after the point.

    .globl _start
_start:
    la   a1, greeting
    la   a2, shades
    sub  a2, a2, a1
    jal  ra, write
    addi sp, sp, -80            # a line of output
    li   s0, -1152              # y
row:
    li   s1, -2048              # x
    mv   s2, sp
point:
    li   t0, 0                  # z = t0 + t1 i
    li   t1, 0
    li   t2, 0                  # steps so far
step:
    mul  t3, t0, t0
    mul  t4, t1, t1
    add  t5, t3, t4
    srai t5, t5, 22
    bne  t5, zero, escaped      # |z| has reached 2
    mul  t1, t0, t1
    srai t1, t1, 9
    add  t1, t1, s0
    sub  t0, t3, t4
    srai t0, t0, 10
    add  t0, t0, s1
    addi t2, t2, 1
    slti t5, t2, 40
    bne  t5, zero, step
escaped:
    srli t2, t2, 2
    la   t3, shades
    add  t3, t3, t2
    lbu  t3, 0(t3)
    sb   t3, 0(s2)
    addi s2, s2, 1
    addi s1, s1, 36
    slti t5, s1, 600
    bne  t5, zero, point

    li   t3, 10                 # a newline
    sb   t3, 0(s2)
    mv   a1, sp
    sub  a2, s2, sp
    addi a2, a2, 1
    jal  ra, write
    addi s0, s0, 96
    slti t5, s0, 1153
    bne  t5, zero, row

    li   a0, 0
    li   a7, 93                 # exit
    ecall

# Writes the a2 bytes at a1 to standard output.
write:
    li   a0, 1
    li   a7, 64
    ecall
    jalr zero, 0(ra)

greeting:
    .ascii "Hello from RISC-V! This program was translated for your machine as it ran.\n"
shades:
    .ascii " .,:-=+*%&@"
