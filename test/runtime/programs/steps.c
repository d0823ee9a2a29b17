/* Takes the steps that its arguments name. Most are a hot loop, and print what it computed. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef SEED
#define SEED 5
#endif

enum { ROUNDS = 100000 };

#define LOOP(name, factor)                                                       \
  __attribute__((noinline, aligned(4096))) static void name(int rounds) {        \
    unsigned long sum = 0;                                                       \
    for (volatile int i = 0; i < rounds; i++) sum = sum * factor + (i ^ SEED);   \
    if (rounds == ROUNDS) printf(#name " %lu\n", sum);                           \
  }
LOOP(a, 3)
LOOP(b, 5)
LOOP(c, 7)

static void *nothing(void *unused) { return unused; }

int main(int count, char **args) {
  setbuf(stdout, 0);
  for (char **step = args + 1; *step; step++) {
#define ON(name) if (!strcmp(*step, name))
    ON("a") a(ROUNDS);
    ON("b") b(ROUNDS);
    ON("b briefly") b(20);
    ON("c") c(ROUNDS);
    ON("thread") {
      pthread_t thread;
      pthread_create(&thread, 0, nothing, 0);
      pthread_join(thread, 0);
    }
    /* The child takes the other steps. */
    ON("fork") if (fork()) return wait(0) < 0;
    ON("exec") execv(args[0], step);
    ON("chroot") if (chroot(*++step)) return 1;
    /* A child takes the steps up to the next "then", in a new program. */
    ON("spawn") {
      char **end = step;
      while (strcmp(*end, "then")) end++;
      if (!fork()) *end = 0, execv(args[0], step);
      wait(0), step = end;
    }
    ON("jump") printf("%lu\n", ((unsigned long (*)(void))strtoul(*++step, 0, 0))());
    ON("shell") if (system(*++step)) return 1;
#ifdef DYNAMIC
    ON("open") dlopen(*++step, RTLD_NOW);
    ON("where") printf("%p\n", dlsym(dlopen(*++step, RTLD_NOW), "work"));
    ON("keep") printf("library %lu\n", ((unsigned long (*)(void))dlsym(dlopen(*++step, RTLD_NOW), "work"))());
    ON("call") {
      void *library = dlopen(*++step, RTLD_NOW);
      printf("library %lu\n", ((unsigned long (*)(void))dlsym(library, "work"))());
      dlclose(library);
    }
#endif
  }
}
