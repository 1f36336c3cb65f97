/* QEMU puts the `-bios` file at the start of RAM and jumps to its first byte. */
ENTRY(_start)

SECTIONS
{
  . = 0x80000000;
  .text : { KEEP(*(.text.init)) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
  .data : { *(.data .data.* .sdata .sdata.* .bss .bss.* .sbss .sbss.*) }
  .stack (NOLOAD) : ALIGN(16) { . += 16K; _stack_top = .; }
  /DISCARD/ : { *(.eh_frame .eh_frame_hdr) }
}
