# Drivers for a Baosec's devices, as macros. They need `utralib::assembly`.
.equ SEND_BUFFER, IFRAM0_MEM
.equ RECEIVE_BUFFER, IFRAM0_MEM + 0x1000
.equ COMMAND_BUFFER, IFRAM0_MEM + 0x2000
.equ MEMORIES, UDMA_SPIM_1_BASE
.equ OLED, UDMA_SPIM_2_BASE
.equ I2C, UDMA_I2C_0_BASE

# The commands of an SPI controller. A count of bytes is added less one.
.equ SELECT, 0x10000000
.equ BYTE, 0x20070000
.equ SEND, 0x60070000 - 1
.equ RECEIVE, 0x70070000 - 1
.equ EXCHANGE, 0xc0070000 - 1
.equ RELEASE, 0x90000000

.macro start channel, buffer, len
    put \channel, \buffer
    put \channel+4, \len
    put \channel+8, 0x10
.endm

.macro commands unit, words:vararg
    .set len, 0
    .irp word, \words
        put COMMAND_BUFFER+len, \word
        .set len, len + 4
    .endr
    start \unit+0x20, COMMAND_BUFFER, len
.endm

.macro queue unit, bytes:vararg
    .set len, 0
    li t4, SEND_BUFFER
    .irp byte, \bytes
        li t6, \byte
        sb t6, len(t4)
        .set len, len + 1
    .endr
    start \unit+0x10, SEND_BUFFER, len
.endm

# One transaction, which then receives `count` bytes. Its buffer is queued after its command.
.macro spi unit, chip, count, bytes:vararg
    queue \unit, \bytes
    .set sent, len
    commands \unit, SELECT+\chip, SEND+sent
    .if \count
        commands \unit, RECEIVE+\count
        start \unit, RECEIVE_BUFFER, \count
    .endif
    commands \unit, RELEASE
.endm

.macro oled_commands bytes:vararg
    put IOX.SFR_GPIOOE_CRGOE2, 4
    put IOX.SFR_GPIOOUT_CRGO2, 0
    spi OLED, 0, 0, \bytes
.endm

.macro oled_pixels bytes:vararg
    put IOX.SFR_GPIOOUT_CRGO2, 4
    spi OLED, 0, 0, \bytes
.endm
