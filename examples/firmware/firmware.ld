MEMORY {
  FLASH (rx) : ORIGIN = 0x20000000, LENGTH = 64K
  RAM (rw) : ORIGIN = 0x80000000, LENGTH = 16K
}

SECTIONS {
  .text : { *(.text.start) *(.text* .rodata* .srodata*) . = ALIGN(4); } > FLASH
  .data : { data_start = .; *(.data* .sdata*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
  .bss : { *(.bss* .sbss*) . = ALIGN(4); bss_end = .; } > RAM
  data_in_flash = LOADADDR(.data);
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
