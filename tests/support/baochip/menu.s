# A menu on a Baosec. Its cursor is the eight pixels at the left of one row of the screen.
# It prints the number of each key, echoes the console, and counts its boots in two places.
.equ COUNTER, 0x603da000 + 200*32

.macro digit register
    addi t0, \register, '0'
    li t1, DUART.SFR_TXD
    sw t0, (t1)
.endm

.macro cursor pixels
    oled_commands 0xb0, 0x10
    li t4, SEND_BUFFER
    sb s0, (t4)
    start OLED+0x10, SEND_BUFFER, 1
    commands OLED, SELECT, SEND+1, RELEASE
    oled_pixels \pixels
.endm

    put COUNTER, 0
    get t2, COUNTER
    digit t2
    spi MEMORIES, 0, 1, 3, 0x40, 0, 0
    get t2, RECEIVE_BUFFER
    andi t2, t2, 1
    digit t2
    spi MEMORIES, 0, 0, 6
    spi MEMORIES, 0, 0, 2, 0x40, 0, 0, 0
    put DUART.SFR_TXD, '\n'

    oled_commands 0x21, 0xc8, 0xaf
    put DKPC.SFR_CFG0, 0x10
    put AO_SYSCTRL.CR_WKUPMASK, 0x10
    put IRQARRAY2.EV_ENABLE, 1 << 14
    put IRQARRAY5.EV_ENABLE, 1 << 8
    li t0, 1 << IRQARRAY2_IRQ | 1 << IRQARRAY5_IRQ
    csrw 0xbc0, t0
    li t0, 0x800
    csrw mie, t0
    li s0, 0
    cursor 0xff
    say "menu is up"

wait:
    wfi
    put IRQARRAY2.EV_PENDING, -1
    put IRQARRAY5.EV_PENDING, -1
    get t0, UDMA_UART_2.REG_VALID
    beqz t0, key
    get t0, UDMA_UART_2.REG_DATA
    li t1, '!'
    beq t0, t1, crash
    li t1, 0x5f # To upper case.
    and t0, t0, t1
    li t1, IFRAM1_MEM
    sb t0, (t1)
    start UDMA_UART_2.REG_TX_SADDR, IFRAM1_MEM, 1
key:
    get t0, DKPC.SFR_SR1
    beqz t0, wait
    get s1, DKPC_BASE+0x20
    addi s1, s1, -0x10
    digit s1
    cursor 0
    seqz t0, s1 # Down.
    add s0, s0, t0
    addi t0, s1, -2 # Up.
    seqz t0, t0
    sub s0, s0, t0
    cursor 0xff
    li t0, 1 # Select.
    bne s1, t0, wait
    say " is chosen"
    j wait

crash:
    unimp
