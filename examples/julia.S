// Draws a Julia set: an AArch64 Linux program that works on four points at a time, with vector instructions.

    .arch armv8-a
    .globl _start
_start:
    adr   x1, greeting
    adr   x2, end
    sub   x2, x2, x1
    bl    write
    sub   sp, sp, #80               // a line of output
    ldr   q16, real                 // c
    ldr   q17, imaginary
    ldr   q18, limit
    ldr   q19, across
    ldr   q20, down
    ldr   q21, top                  // y
    ldr   q22, shades
    mov   x19, #25                  // rows left
row:
    ldr   q23, left                 // x
    mov   x2, #0
points:
    mov   v0.16b, v23.16b           // z = v0 + v1 i
    mov   v1.16b, v21.16b
    sub   v2.4s, v2.4s, v2.4s       // steps before each point escaped
    mov   x3, #126
step:
    fmul  v3.4s, v0.4s, v0.4s
    fmul  v4.4s, v1.4s, v1.4s
    fadd  v5.4s, v3.4s, v4.4s
    fcmgt v5.4s, v18.4s, v5.4s      // all ones while |z| is below 2
    sub   v2.4s, v2.4s, v5.4s
    fsub  v3.4s, v3.4s, v4.4s
    fadd  v3.4s, v3.4s, v16.4s
    fmul  v4.4s, v0.4s, v1.4s
    fadd  v4.4s, v4.4s, v4.4s
    fadd  v4.4s, v4.4s, v17.4s
    bit   v0.16b, v3.16b, v5.16b    // a point that has escaped stays where it is
    bit   v1.16b, v4.16b, v5.16b
    subs  x3, x3, #1
    b.ne  step

    shrn  v2.4h, v2.4s, #3
    xtn   v2.8b, v2.8h
    tbl   v2.16b, {v22.16b}, v2.16b
    str   s2, [sp, x2]
    fadd  v23.4s, v23.4s, v19.4s
    add   x2, x2, #4
    cmp   x2, #72
    b.ne  points

    mov   x0, #10                   // a newline
    strb  w0, [sp, x2]
    mov   x1, sp
    add   x2, x2, #1
    bl    write
    fadd  v21.4s, v21.4s, v20.4s
    subs  x19, x19, #1
    b.ne  row

    mov   x0, #0
    mov   x8, #93                   // exit
    svc   #0

// Writes the x2 bytes at x1 to standard output.
write:
    mov   x0, #1
    mov   x8, #64
    svc   #0
    ret

real:
    .float -0.8, -0.8, -0.8, -0.8
imaginary:
    .float 0.156, 0.156, 0.156, 0.156
limit:
    .float 4, 4, 4, 4
left:
    .float -1.6, -1.555, -1.51, -1.465
across:
    .float 0.18, 0.18, 0.18, 0.18
top:
    .float 0.9, 0.9, 0.9, 0.9
down:
    .float -0.075, -0.075, -0.075, -0.075
shades:
    .ascii " .,:;-~=+*ox%&8@"
greeting:
    .ascii "Hello from AArch64! Each vector instruction here works on four points.\n"
end:
