# Asks for a number, and counts the primes below it with the sieve of Eratosthenes. The sieve lives on the stack.

    .globl _start
_start:
    li   s3, 2000
    mul  s3, s3, s3
    addi s3, s3, 1              # one past the largest number allowed
    addi s4, sp, -64            # a line of text
    sub  s5, s4, s3             # the sieve: a byte for each number
    andi sp, s5, -16
ask:
    la   a1, prompt
    la   a2, answer
    jal  ra, write
    li   a0, 0
    mv   a1, s4
    li   a2, 63
    li   a7, 63                 # read
    ecall
    bge  zero, a0, finish

    add  t0, s4, a0
    sb   zero, 0(t0)
    li   s0, 0                  # the number
    mv   t0, s4
    li   t2, 10
digit:
    lbu  t1, 0(t0)
    addi t0, t0, 1
    addi t1, t1, -48
    bgeu t1, t2, parsed
    mul  s0, s0, t2
    add  s0, s0, t1
    bltu s0, s3, digit
    jal  zero, ask
parsed:
    beq  s0, zero, ask

    li   a5, 0
clear:
    add  a4, s5, a5
    sb   zero, 0(a4)
    addiw a5, a5, 1
    blt  a5, s0, clear

    li   s1, 0                  # primes so far
    li   a3, 2                  # the candidate
    li   a2, 1
candidate:
    bge  a3, s0, report
    slli a4, a3, 32             # as a compiler indexes by an unsigned int
    srli a4, a4, 32
    add  a4, s5, a4
    lbu  a4, 0(a4)
    andi a4, a4, 255
    bne  a4, zero, next
    addiw s1, s1, 1
    mul  a5, a3, a3
strike:
    bge  a5, s0, next
    add  a4, s5, a5
    sb   a2, 0(a4)
    addw a5, a5, a3
    addiw a5, a5, 0
    jal  zero, strike
next:
    addiw a3, a3, 1
    jal  zero, candidate

report:
    addi a2, s4, 32
    mv   a1, a2
    li   t2, 10
divide:
    remu t1, s1, t2
    divu s1, s1, t2
    addi t1, t1, 48
    addi a1, a1, -1
    sb   t1, 0(a1)
    bne  s1, zero, divide
    jal  ra, write
    la   a1, answer
    la   a2, end
    jal  ra, write
    jal  zero, ask

finish:
    li   a0, 0
    li   a7, 93                 # exit
    ecall

# Writes the bytes from a1 up to a2 to standard output.
write:
    sub  a2, a2, a1
    li   a0, 1
    li   a7, 64
    ecall
    jalr zero, 0(ra)

prompt:
    .ascii "Type a number up to 4000000, or Ctrl-D to end: "
answer:
    .ascii " primes lie below it.\n"
end:
