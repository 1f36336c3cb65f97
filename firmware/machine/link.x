ENTRY(_start)

SECTIONS
{
  . = 0x80000000;
  .text : { KEEP(*(.text.start)) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }

  /* QEMU is slow to write to a page that holds code. */
  .data : ALIGN(4096) { *(.data .data.* .sdata .sdata.*) }
  .bss (NOLOAD) : { *(.bss .bss.* .sbss .sbss.*) }

  /* The stack has all the room below the launch block. */
  _stack_top = 0x80100000;

  /DISCARD/ : { *(.eh_frame) }
}
