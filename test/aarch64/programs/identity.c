// Prints what a program can learn of its CPU.
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/utsname.h>

#define READ(name) ({ unsigned long value; asm volatile("isb\n mrs %0, " #name : "=r"(value)); value; })
#define SHOW(name) printf(#name " %lx\n", READ(name))

int main(void) {
  struct utsname names;
  uname(&names);
  printf("%s %s %lx %lx\n", names.machine, (char *)getauxval(AT_PLATFORM), getauxval(AT_HWCAP), getauxval(AT_HWCAP2));
  SHOW(midr_el1), SHOW(mpidr_el1), SHOW(ctr_el0), SHOW(dczid_el0), SHOW(cntfrq_el0);
  SHOW(id_aa64pfr0_el1), SHOW(id_aa64pfr1_el1), SHOW(id_aa64isar0_el1), SHOW(id_aa64isar1_el1);
  asm volatile("msr fpcr, %0\n msr fpsr, %0" ::"r"(-1L));
  SHOW(fpcr), SHOW(fpsr);
  asm volatile("msr fpcr, xzr");

  unsigned long start = READ(cntvct_el0);
  while (READ(cntvct_el0) == start) {}
  printf("the counter rises: %d\n", READ(cntvct_el0) > start);

  char line[256];
  FILE *file = fopen("/proc/cpuinfo", "r");
  while (fgets(line, sizeof line, file) && line[0] != '\n')
    if (!strncmp(line, "Features", 8) || !strncmp(line, "CPU", 3)) fputs(line, stdout);
}
