// Mappings and signal masks, in the cases that machine code serves and at their edges. A model says what each page is.
#include "show.h"
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/time.h>

enum { SLOTS = 12, MOST = 6 };
struct block { char *start; int count, access[MOST]; char mark[MOST]; };

static __thread sigjmp_buf escape;
static void leave(int signal, siginfo_t *info, void *context) { siglongjmp(escape, info->si_code); }

// What the processor allows.
static int probe(volatile char *at) {
  volatile int access = PROT_NONE;
  if (sigsetjmp(escape, 1)) return access;
  char value = *at;
  access = PROT_READ, *at = value;
  return RW;
}

// What a system call that looks at the list of mappings allows.
static int is_readable(char *at) { return access(at, F_OK) == 0 || errno != EFAULT; }

static void *shuffle(void *first_seed) {
  unsigned seed = (long)first_seed;
  struct block blocks[SLOTS] = {0};
  const int accesses[] = {PROT_NONE, PROT_READ, RW, RW, PROT_READ | PROT_EXEC};
  long wrong = 0;
  for (int step = 0; step < 20000; step++) {
    struct block *block = blocks + rand_r(&seed) % (step & 2048 ? SLOTS : 2);
    int access = accesses[rand_r(&seed) % 5], choice = rand_r(&seed) % 32;
    if (block->count == 0) {
      block->count = 1 + rand_r(&seed) % MOST;
      block->start = mmap(0, block->count * PAGE - choice, access, ANONYMOUS, -1, 0);
      for (int i = 0; i < MOST; i++) block->access[i] = access, block->mark[i] = 0;
      continue;
    }
    int first = rand_r(&seed) % block->count, count = 1 + rand_r(&seed) % (block->count - first);
    char *at = block->start + first * PAGE;
    if (choice < 6) wrong += munmap(block->start, block->count * PAGE) != 0, block->count = 0;
    else if (choice < 8) wrong += munmap(at, (block->count - first) * PAGE) != 0, block->count = first;
    else if (choice < 24) {
      wrong += mprotect(at, count * PAGE - choice, access) != 0;
      while (count--) block->access[first + count] = access;
    } else if (choice == 24) wrong += probe(at) != (block->access[first] & RW);
    else if (choice == 25) wrong += is_readable(at) != (block->access[first] != PROT_NONE);
    else if (block->access[first] == RW) wrong += at[1] != block->mark[first], at[1] = block->mark[first] = step;
  }
  return (void *)wrong;
}

static int run(char *code, int value) {
#ifdef __riscv
  uint32_t words[] = {0x513 | value << 20, 0x8067};
#elif defined __aarch64__
  uint32_t words[] = {0x52800000 | value << 5, 0xd65f03c0};
#else
  uint8_t words[] = {0xb8, value, 0, 0, 0, 0xc3};
#endif
  mprotect(code, PAGE, RW), memcpy(code, words, sizeof words), mprotect(code, PAGE, PROT_READ | PROT_EXEC);
  __builtin___clear_cache(code, code + 8);
  return ((int (*)(void))code)();
}

static void edges(void) {
  char *page = pages(1), *below = pages(1);
  for (int value = 1; value < 4; value++) SHOW(run(below, value)), munmap(below, PAGE), below = pages(1);
  run(below, 4), mprotect(below, PAGE, RW);
  if (sigsetjmp(escape, 1)) puts("data does not run");
  else ((int (*)(void))below)();
  munmap(below, PAGE), munmap(below = pages(2), 2 * PAGE);
  SHOW(mprotect(below, PAGE, RW));
  SHOW(sigsetjmp(escape, 1) ?: *(volatile char *)below);
  page = pages(1);
  SHOW(mprotect(page + 1, 1, RW));
  SHOW(mprotect(page, -PAGE, RW));
  SHOW(mprotect(page, PAGE, 0x100));
  SHOW(munmap(page, 0));
  WORKS(mmap(0, 0, RW, ANONYMOUS, -1, 0));
  WORKS(syscall(SYS_mmap, 0L, PAGE, (long)RW, (long)ANONYMOUS, -1L, 1L));
  setrlimit(RLIMIT_DATA, &(struct rlimit){PAGE, RLIM_INFINITY});
  WORKS(pages(1));
  setrlimit(RLIMIT_DATA, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY});
}

static long change(long how, void *set, void *old) { return syscall(SYS_rt_sigprocmask, how, set, old, 8L); }
static long mask(void) { long now; return change(SIG_BLOCK, 0, &now), now; }
#define BIT(signal) (1L << ((signal) - 1))

static volatile int taken, forbidden, strays;
static void note(int signal) { taken++, strays += forbidden; }

static void masks(void) {
  long set = -1;
  char *read_only = mmap(0, PAGE, PROT_READ, ANONYMOUS, -1, 0);
  SHOW(change(SIG_SETMASK, &set, &set) ?: set);
  SHOW(mask());
  SHOW(change(SIG_UNBLOCK, &(long){~BIT(SIGSEGV)}, 0) ?: mask());
  SHOW(change(SIG_SETMASK, (void *)8, 0));
  SHOW(change(3, &set, 0));
  SHOW(change(3, 0, &set) ?: set);
  SHOW(change(SIG_SETMASK, &(long){BIT(SIGUSR1)}, read_only));
  SHOW(mask());
  signal(SIGUSR1, note), signal(SIGALRM, note), signal(SIGBUS, note);
  change(SIG_BLOCK, &(long){BIT(SIGBUS)}, 0), raise(SIGUSR1), raise(SIGBUS);
  SHOW(taken);
  SHOW(change(SIG_UNBLOCK, &(long){BIT(SIGUSR1)}, 0) ?: taken);
  SHOW(change(SIG_UNBLOCK, &(long){BIT(SIGBUS)}, 0) ?: taken);

  int wrong = 0;
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 300}, {0, 300}}, 0);
  while (taken < 200) {
    set = BIT(SIGALRM), change(SIG_SETMASK, &set, &set), forbidden = 1;
    wrong += set != 0 || mask() != BIT(SIGALRM);
    forbidden = 0, change(SIG_SETMASK, &set, &set);
    wrong += set != BIT(SIGALRM);
  }
  setitimer(ITIMER_REAL, &(struct itimerval){0}, 0);
  SHOW(wrong + strays);
}

int main(void) {
  sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = leave, .sa_flags = SA_SIGINFO}, 0);
  edges(), masks();
  SHOW(shuffle((void *)1));
  pthread_t threads[3];
  void *wrong;
  for (long i = 0; i < 3; i++) pthread_create(threads + i, 0, shuffle, (void *)(2 + i));
  for (int i = 0; i < 3; i++) SHOW(pthread_join(threads[i], &wrong) ?: (long)wrong);
}
