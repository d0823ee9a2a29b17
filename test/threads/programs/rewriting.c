// Code that is rewritten while another thread spins in it. RISC-V only.
#include "check.h"

enum { NOP = 0x00000013, RET = 0x00008067, COUNT = 0x00100593, STORE = 0x00b52023, BACK_8 = 0xff9ff06f };

static volatile int is_inside;

static void *spin(void *code) {
  ((void (*)(volatile int *))code)(&is_inside);
  return NULL;
}

int main(void) {
  uint32_t *code = mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  int freed = 0;
  // The longer waits leave the loop time to become a hot region.
  for (int wait = 0; wait < 20; wait++, freed++) {
    memcpy(code, (uint32_t[]){COUNT, STORE, NOP, BACK_8}, 16);
    __builtin___clear_cache((char *)code, (char *)(code + 4));
    is_inside = 0;
    pthread_t thread = start(spin, code);
    while (!is_inside) {}
    if (wait % 2) usleep(200 * wait);
    code[2] = RET;
    __builtin___clear_cache((char *)code, (char *)(code + 4));
    join(thread);
  }
  printf("freed %d\n", freed);
}
