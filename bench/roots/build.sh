# A few small files, compiled and linked by make.
for n in 1 2 3 4 5; do
  echo "int step$n(int x) { for (int i = 0; i < x % 9; i++) x = x * $n % 1013 + i; return x; }" >"step$n.c"
  echo "int step$n(int);" >>steps.h
done
cat >main.c <<'END'
#include <stdio.h>
#include "steps.h"
int main(void) { printf("%d\n", step5(step4(step3(step2(step1(26)))))); }
END
echo 'main: main.o step1.o step2.o step3.o step4.o step5.o' >Makefile
make -s CC=gcc CFLAGS=-O2 && ./main
