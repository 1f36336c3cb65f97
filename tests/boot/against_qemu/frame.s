# What surrounds the random cases. They leave gp to the handlers, and tp holds a hash of every trap.
.equ UART, 0x10000000
.equ FINISHER, 0x100000
.equ ROOT, 0x80200000
.equ LEAVES, 0x80201000
.equ RESULT, 0x80202000
# Four pages, with data at the start of each and a function at FUNCTION.
.equ DATA, 0x80400000
.equ DATA_LEN, 256
.equ FUNCTION, 0xf00
# The code again, for S-mode alone.
.equ ALIAS, 0x40000000

.macro fold
    xor tp, tp, gp
    li gp, 0x01000193
    mul tp, tp, gp
.endm

# Notes the trap, and goes on after the instruction. After a fetch fault it returns to the caller.
.macro handle mode, status_bits
    csrr gp, \mode\()cause
    fold
    csrr gp, \mode\()epc
    fold
    csrw \mode\()scratch, tp
    csrr gp, \mode\()status
    li tp, \status_bits
    and gp, gp, tp
    csrr tp, \mode\()scratch
    fold
    csrr gp, \mode\()cause
    bgez gp, 1f
    csrci \mode\()ip, 2
    \mode\()ret
1:  addi gp, gp, -12
    bltz gp, 2f
    csrr gp, \mode\()tval
    fold
    csrr gp, \mode\()cause
    addi gp, gp, -12
    bnez gp, 2f
    csrw \mode\()epc, ra
    \mode\()ret
2:  csrr gp, \mode\()epc
    addi gp, gp, 4
    csrw \mode\()epc, gp
    \mode\()ret
.endm

    # Only QEMU has PMP, which must allow everything.
    la t0, 1f
    csrw mtvec, t0
    li t0, -1
    csrw pmpaddr0, t0
    csrwi pmpcfg0, 0x1f
.balign 4
1:  la t0, machine_trap
    csrw mtvec, t0
    la t0, supervisor_trap + ALIAS
    csrw stvec, t0
    csrwi mie, 2
    li t0, DATA + FUNCTION
    li t1, 0x00150513 # addi a0, a0, 1
    li t2, 0x00008067 # ret
    li t3, 4096
.rept 4
    sw t1, 0(t0)
    sw t2, 4(t0)
    add t0, t0, t3
.endr
    li t0, ROOT + 4 * 0x300
    li t1, 0x200000cf
    sw t1, 0(t0)
    j first_case

.balign 4
supervisor_trap:
    handle s, 0xc0122

.balign 4
machine_trap:
    csrr gp, mcause
    addi gp, gp, -3
    beqz gp, end_of_case
    handle m, 0xe19aa

# `ebreak` has ended a case. Sends the results, and goes on after it in M-mode.
end_of_case:
    csrw mstatus, zero
    li gp, RESULT
.irp number, 1,2,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    sw x\number, 4 * \number(gp)
.endr
    li t0, DATA
    li tp, 0
1:  addi t1, t0, DATA_LEN
2:  lw gp, 0(t0)
    fold
    addi t0, t0, 4
    bne t0, t1, 2b
    li t1, 4096 - DATA_LEN
    add t0, t0, t1
    li t1, DATA + 4 * 4096
    bne t0, t1, 1b
    li t0, RESULT
    sw tp, 128(t0)
    addi t1, t0, 132
    li t2, UART
3:  lbu t3, 0(t0)
    sb t3, 0(t2)
    addi t0, t0, 1
    bne t0, t1, 3b
    csrr t0, mepc
    jr 4(t0)

first_case:
CASES
    li t0, FINISHER
    li t1, 0x5555
    sw t1, 0(t0)
    la t0, machine_trap + 4
    csrw mtvec, t0
    j .
