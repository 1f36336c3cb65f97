# Drivers for a Baochip's pins, and for what is behind them, as macros. They need `baosec.s`.
.equ PB_OUT, IOX.SFR_GPIOOUT_CRGO1
.equ PB_IS_OUTPUT, IOX.SFR_GPIOOE_CRGOE1
.equ PB_PULL_UP, IOX.SFR_GPIOPU_CRGPU1
.equ PB_IN, IOX.SFR_GPIOIN_SRGI1
.equ PC_OUT, IOX.SFR_GPIOOUT_CRGO2
.equ PC_IS_OUTPUT, IOX.SFR_GPIOOE_CRGOE2
.equ SPI2, UDMA_SPIM_2_BASE

.macro set_bits address, bits
    li t5, \address; lw t6, (t5); li t4, \bits; or t6, t6, t4; sw t6, (t5)
.endm

# Gives pin `number` of `port`, where A is 0, an alternate function.
.macro function port, number, alternate
    set_bits IOX_BASE+8*\port+\number/8*4, \alternate<<(\number%8*2)
.endm

# The pins of ports B and C are 0 to 31 here.
.macro bio_pin number
    function (1+\number/16), (\number%16), 1
    set_bits IOX.SFR_PIOSEL, 1<<\number
.endm

# The code up to `end_bio_code` goes into the memory of `core`.
.macro bio_code core
    li t1, BIO_IMEM0_MEM + 0x1000 * \core
    j 91f
    .balign 4
90:
.endm

.macro end_bio_code
    .balign 4
91: la t0, 90b; la t2, 91b
92: lw t3, (t0); sw t3, (t1); addi t0, t0, 4; addi t1, t1, 4; bltu t0, t2, 92b
.endm

# `cores` has a bit for each.
.macro bio_start cores
    put BIO_BDMA.SFR_CTRL, 0x111*\cores
.endm

# Waits for a word of a FIFO.
.macro pop register, fifo
93: get \register, BIO_BDMA.SFR_FLEVEL; srli \register, \register, 4*\fifo
    andi \register, \register, 15; beqz \register, 93b
    get \register, BIO_BDMA.SFR_RXF0+4*\fifo
.endm

# For about this many microseconds, by counting instructions.
.macro delay microseconds
    li t5, 175 * \microseconds
94: addi t5, t5, -1; bnez t5, 94b
.endm

# On PB11 and PB12, at 400 kHz.
.macro i2c_set_up
    function 1, 11, 1; function 1, 12, 1
    set_bits UDMA_CTRL.REG_CG, 1<<8
    commands I2C, 0xe000003d
.endm

.macro i2c_write address, bytes:vararg
    queue I2C, \bytes
    .set sent, len
    commands I2C, 0, 0x70000000+2*\address, 0xc0000000+sent, 8<<28, 2<<28
.endm

# Reads four bytes into `to`, from a chip's register on.
.macro i2c_read to, address, register
    start I2C, RECEIVE_BUFFER, 4
    commands I2C, 0, 0x70000000+2*\address, 0x70000000+\register, 0, 0x70000001+2*\address
    commands I2C, 0xc0000003, 4<<28, 6<<28, 2<<28
    get \to, RECEIVE_BUFFER
.endm

# SPI 2 on PC0, PC1 and PC3, at 10 MHz. PC2 is an output, for a screen's D/C.
.macro spi_set_up
    function 2, 0, 2; function 2, 1, 2; function 2, 3, 2
    set_bits PC_IS_OUTPUT, 4
    set_bits UDMA_CTRL.REG_CG, 1<<6
    commands SPI2, 4
.endm

.macro lcd command, bytes:vararg
    put PC_OUT, 0; spi SPI2, 0, 0, \command
    .ifnb \bytes
        put PC_OUT, 4; spi SPI2, 0, 0, \bytes
    .endif
.endm

# Core 0 sends each word of FIFO 0 to a WS2812 on `pin`, with quanta of 400 ns.
.macro ws2812_set_up pin
    bio_pin \pin
    bio_code 0
        li x26, 1 << \pin; li x1, -1; mv x23, x0; mv x24, x1
    95: slli a0, x16, 8; li a1, 24
    96: srai a2, a0, 31; mv x20, x0; mv x22, x1; mv x20, x0; mv x23, a2; mv x20, x0; mv x23, x0
        slli a0, a0, 1; addi a1, a1, -1; bnez a1, 96b; j 95b
    end_bio_code
    put BIO_BDMA.SFR_QDIV0, 140<<16
    bio_start 1
    delay 60
.endm
