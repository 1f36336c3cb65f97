# Stands for a Baochip's loader and its kernel. No real loader is published as a crate.
# It runs each program's part in U-mode with that program's PID in `satp`, and paging off.
.equ KERNEL_FILE, 0x6009fd00
.equ APPS_FILE, 0x602ffd00
.equ RECORD_JUMP, 0x3000006f

    say "loader is here"
    get t0, KERNEL_FILE
    li t1, RECORD_JUMP
    bne t0, t1, refuse
    li s1, 3 # The first PID that there is not.
    call in_loader
    li s0, 2
    get t0, APPS_FILE
    li t1, RECORD_JUMP
    bne t0, t1, 1f
    addi s1, s1, 1
    j 2f
1:  say "no valid apps"
2:  li t0, -1
    csrw medeleg, t0
    csrw mideleg, t0
    la t0, kernel
    csrw stvec, t0
    csrw mepc, t0
    li t0, 0x800
    csrw mstatus, t0
    mret

refuse:
    say "that is no kernel"
    li t0, 256
1:  put DUART.SFR_TXD, 'X'
    addi t0, t0, -1
    bnez t0, 1b
    j .

.type in_loader, @function
in_loader:
    LOADER_PART
    ret
.size in_loader, . - in_loader

.balign 4
kernel:
    csrr t0, scause
    addi t0, t0, -15
    beqz t0, 4f # A page fault: every page is there.
    addi t0, t0, 15 - 8
    bnez t0, 5f
    li t0, 38 # AdjustProcessLimit
    beq a0, t0, 3f
    li t0, 17 # Connect
    bne a0, t0, 6f
    li a0, 7
    li a1, 2
    j 3f
6:  li t0, 16 # SendMessage, whose answer is its first argument.
    bne a0, t0, 6f
    li a0, 14
    mv a1, a4
    j 3f
6:  li t0, 2 # MapMemory
    bne a0, t0, 5f
    li a0, 3
    li a1, 0x61100000
3:  csrr t0, sepc
    addi t0, t0, 4
    csrw sepc, t0
4:  sret
5:  beq s0, s1, 1f
    slli t0, s0, 22
    csrw satp, t0
    addi s0, s0, 1
    la t0, program
    csrw sepc, t0
    li t0, 0x100
    csrc sstatus, t0
    sret
1:  csrw satp, zero
    li t0, 0x100
    csrs sstatus, t0
    la t0, 2f
    csrw sepc, t0
    sret
2:  wfi
    j 2b

program:
    say "a program runs"
    PROGRAM_PART
    li a0, 3
    ecall
