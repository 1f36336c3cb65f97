# A Xous program that prints "ready", then does what the first typed byte says.
.equ MAP_MEMORY, 2
.equ YIELD, 3
.equ SEND_MESSAGE, 16
.equ CONNECT, 17
.equ EXIT, 22
.equ KEYBOARD, 0xf0017000

.macro function name
.type \name, @function
\name:
.endm

.text
.global _start
function _start
    li a0, CONNECT
    la t0, log_server
    lw a1, 0(t0)
    lw a2, 4(t0)
    lw a3, 8(t0)
    lw a4, 12(t0)
    ecall
    mv s0, a1
    li a1, KEYBOARD
    call map
    mv s1, a1
    li a6, 6
    call print
    call read
    li t0, 'c'
    bne a0, t0, 1f
    call crash
1:  li t0, 'd'
    beq a0, t0, devices
    li t0, 'x'
    li a1, 3
    beq a0, t0, exit
echo:
    call read
    li t0, '.'
    beq a0, t0, done
    sb a0, text, t0
    li a6, 1
    call print
    j echo
devices:
    li a1, 0xf000e000
    call map
    lw t0, 0(a1)
    sw t0, 4(a1)
    li a1, 0xe0000000
    call map
    sw zero, 0(a1)
done:
    li a1, 0
exit:
    li a0, EXIT
    ecall
.size _start, . - _start

function crash
    sw zero, 8(zero) # The fault.
.size crash, . - crash

# The page at a1, to a1.
function map
    li a0, MAP_MEMORY
    li a2, 0
    li a3, 4096
    li a4, 6
    ecall
    ret
.size map, . - map

# Lends `text` to the log server as a6 bytes of stdout.
function print
    li a0, SEND_MESSAGE
    mv a1, s0
    li a2, 2
    li a3, 1
    la a4, text
    li a5, 4096
    mv a7, a6
    li a6, 0
    ecall
    ret
.size print, . - print

function read
    li a0, YIELD
    ecall
    lw a0, 0(s1)
    beqz a0, read
    andi a0, a0, 0xff
    ret
.size read, . - read

.data
.balign 4096
text: .ascii "ready\n"
.balign 4096
log_server: .ascii "xous-log-server "
