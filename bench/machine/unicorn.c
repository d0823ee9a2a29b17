// Runs one measurement of the Machine benchmark on Unicorn. Prints the result and the seconds that it took.
// usage: unicorn riscv64|aarch64 ELF ENTRY ARGUMENT CALLS plain|count|code|read|restore
#include <elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unicorn/unicorn.h>

// The same map as in ../machine.ts.
enum { IMAGE = 0x10000, IMAGE_SIZE = 0x400000, STACK = 0x800000, STACK_SIZE = 0x100000, BUFFER_SIZE = 0x8000 };
static const uint64_t RETURN = IMAGE + IMAGE_SIZE - 4096;

static const struct guest { uc_arch arch; uc_mode mode; int stack, argument, link; }
  riscv64 = {UC_ARCH_RISCV, UC_MODE_RISCV64, UC_RISCV_REG_SP, UC_RISCV_REG_A0, UC_RISCV_REG_RA},
  aarch64 = {UC_ARCH_ARM64, UC_MODE_ARM, UC_ARM64_REG_SP, UC_ARM64_REG_X0, UC_ARM64_REG_LR};

static uint64_t events;
static char file[1 << 20], saved[IMAGE_SIZE];

static void check(uc_err error) {
  if (error == UC_ERR_OK) return;
  fprintf(stderr, "unicorn: %s\n", uc_strerror(error));
  exit(1);
}

static void count_event(void) { events++; }

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static void load(uc_engine *uc, const char *path) {
  FILE *stream = fopen(path, "rb");
  if (!stream || !fread(file, 1, sizeof file, stream)) check(UC_ERR_ARG);
  check(uc_mem_map(uc, IMAGE, IMAGE_SIZE, UC_PROT_ALL));
  check(uc_mem_map(uc, STACK, STACK_SIZE, UC_PROT_READ | UC_PROT_WRITE));
  for (uint64_t i = 1; i <= 3; i++) check(uc_mem_map(uc, i << 28, BUFFER_SIZE, UC_PROT_READ | UC_PROT_WRITE));
  Elf64_Ehdr *header = (Elf64_Ehdr *)file;
  Elf64_Phdr *segment = (Elf64_Phdr *)(file + header->e_phoff);
  for (int i = 0; i < header->e_phnum; i++, segment++)
    if (segment->p_type == PT_LOAD) check(uc_mem_write(uc, segment->p_vaddr, file + segment->p_offset, segment->p_filesz));
}

int main(int argc, char **argv) {
  if (argc != 7) return 2;
  struct guest guest = strcmp(*++argv, "aarch64") ? riscv64 : aarch64;
  uint64_t entry = strtoull(argv[2], 0, 10), argument = strtoull(argv[3], 0, 10), calls = strtoull(argv[4], 0, 10);
  uint64_t stack = STACK + STACK_SIZE, result;
  size_t count = strcmp(argv[5], "count") ? 0 : (size_t)1 << 50;
  int restores = !strcmp(argv[5], "restore");
  uc_engine *uc;
  uc_hook hook;
  uc_context *context;
  check(uc_open(guest.arch, guest.mode, &uc));
  load(uc, argv[1]);
  check(uc_reg_write(uc, guest.stack, &stack));
  if (!strcmp(argv[5], "code")) check(uc_hook_add(uc, &hook, UC_HOOK_CODE, count_event, 0, 1, 0));
  if (!strcmp(argv[5], "read")) check(uc_hook_add(uc, &hook, UC_HOOK_MEM_READ, count_event, 0, 1, 0));
  check(uc_context_alloc(uc, &context));
  check(uc_context_save(uc, context));
  check(uc_mem_read(uc, IMAGE, saved, IMAGE_SIZE));

  double start = now();
  while (calls--) {
    if (restores) {
      // Unicorn 2.0 does not know which pages changed, so its users write all of them back.
      check(uc_context_restore(uc, context));
      check(uc_mem_write(uc, IMAGE, saved, IMAGE_SIZE));
    }
    check(uc_reg_write(uc, guest.argument, &argument));
    check(uc_reg_write(uc, guest.link, &RETURN));
    check(uc_emu_start(uc, entry, RETURN, 0, count));
    check(uc_reg_read(uc, guest.argument, &result));
  }
  printf("%lu %lu %.9f\n", result, events, now() - start);
}
