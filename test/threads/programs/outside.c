// Takes signals from outside. It says when it is ready, and then spins or reads, as its arguments say.
#include "check.h"

static volatile int got;

static void note(int signal) { got = signal; }

static void *idle(void *unused) {
  for (;;) pause();
}

int main(int count, char **args) {
  char byte;
  if (!strcmp(args[1], "catch")) {
    signal(SIGINT, note);
    signal(SIGUSR1, note);
    signal(SIGSEGV, note);
    signal(SIGCONT, note);
    signal(SIGTERM, SIG_IGN);
  }
  if (count > 3) start(idle, NULL);
  puts("ready");
  fflush(stdout);
  if (!strcmp(args[2], "read")) CALL(read(0, &byte, 1));
  while (!got) {}
  printf("got %d\n", got);
}
