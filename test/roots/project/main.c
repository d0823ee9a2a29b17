#include <stdio.h>
#include <sys/utsname.h>

#if !HAVE_SYS_AUXV_H || !HAVE_GETAUXVAL || HAVE_NO_SUCH_HEADER_H || HAVE_NO_SUCH_FUNCTION
#error configure went wrong
#endif

double side(double volume);

int main(void) {
  struct utsname system;
  uname(&system);
  printf("%s %d %.3f\n", system.machine, SIZEOF_LONG_DOUBLE, side(343));
}
