SECTIONS {
  . = 0x80000000;
  .text : { *(.text.start) *(.text*) }
  .data : ALIGN(4096) { *(.rodata* .srodata* .data* .sdata*) }
  .bss : { *(.bss* .sbss*) }
}
