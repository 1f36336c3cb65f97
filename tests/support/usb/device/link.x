SECTIONS {
  . = 0x60060400;
  .text : { KEEP(*(.text.start)) *(.text*) }
  .rodata : { *(.rodata* .srodata*) }
  /DISCARD/ : { *(.eh_frame) }
}
