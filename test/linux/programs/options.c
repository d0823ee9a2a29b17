// Prints what the options of tcg run can change. It is for RISC-V alone.
#include "show.h"
#include <pthread.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <sys/utsname.h>

// marker: addi a0, a0, 1; sh1add a0, a0, a0; ret
long marker(long);
__asm__(".globl marker\n.type marker, @function\nmarker: .4byte 0x00150513, 0x20a52533, 0x8067\n.size marker, 12");

int main(int count, char **args, char **environment) {
  setbuf(stdout, 0);
  printf("argv0 %s\n", args[0]);
  while (*environment) printf("variable %s\n", *environment++);
  struct utsname names;
  uname(&names);
  printf("uname %s %s\n", names.machine, names.release);

  pthread_attr_t attributes;
  size_t size;
  pthread_getattr_np(pthread_self(), &attributes);
  pthread_attr_getstacksize(&attributes, &size);
  printf("stack %ld\n", (size + (1 << 19)) >> 20);
  for (int depth = count > 1 ? atoi(args[1]) : 0; depth > 0; depth--) *(volatile char *)alloca(1 << 20) = 0;

  long random, pairs[] = {4, 0, 3, 0, 999, 5};
  getrandom(&random, sizeof random, 0);
  printf("random %lx %lx\n", *(long *)getauxval(AT_RANDOM), random);
  syscall(258, pairs, 3, 0, 0, 0);
  printf("probe %lx %lx %ld %ld, hwcap %lx\n", pairs[1], pairs[3], pairs[4], pairs[5], getauxval(AT_HWCAP));
  printf("%s\n", strtok(strstr(contents("/proc/cpuinfo"), "isa"), "\n"));
  printf("marker %lx %ld\n", (long)marker, marker(4));
}
