// Threads, and the ways in which they wait for each other.
#include "check.h"
#include <fenv.h>
#include <sched.h>
#include <semaphore.h>

#define THREADS 4
#define ROUNDS 50000

static __thread long own = 5;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t barrier;
static long locked;
static atomic_long added, swapped, flipped;
static atomic_uchar bytes[THREADS];

static void *contend(void *index) {
  pthread_barrier_wait(&barrier);
  for (int i = 0; i < ROUNDS; i++) {
    own += (long)index;
    atomic_fetch_add(&added, 1);
    atomic_fetch_xor(&flipped, 1L << (i % 61));
    atomic_fetch_add(&bytes[(long)index], 1);
    for (long seen = swapped; !atomic_compare_exchange_weak(&swapped, &seen, seen + 3);) {}
    pthread_mutex_lock(&mutex);
    locked++;
    pthread_mutex_unlock(&mutex);
  }
  return (void *)own;
}

static void atomics(void) {
  pthread_t threads[THREADS];
  pthread_barrier_init(&barrier, NULL, THREADS);
  for (long i = 0; i < THREADS; i++) threads[i] = start(contend, (void *)i);
  for (int i = 0; i < THREADS; i++) SHOW(join(threads[i]));
  printf("%ld %ld %ld %ld %ld %d\n", own, locked, added, swapped, flipped, bytes[1]);
}

// Each side stores, fences and loads what the other stored. Without a real fence both can miss it.
#define TRIALS 300000
static volatile char stored[2][TRIALS], seen[2][TRIALS];
static volatile int reached[2][32];

static void *store_then_load(void *argument) {
  long side = (long)argument;
  for (int i = 0; i < TRIALS; i++) {
    reached[side][0] = i;
    for (int patience = 200; reached[!side][0] < i && patience; patience--) {}
    stored[side][i] = 1;
    atomic_thread_fence(memory_order_seq_cst);
    seen[side][i] = stored[!side][i];
  }
  return NULL;
}

static void fences(void) {
  pthread_t other = start(store_then_load, (void *)1);
  store_then_load(0);
  join(other);
  int both_missed = 0;
  for (int i = 0; i < TRIALS; i++) both_missed += !seen[0][i] && !seen[1][i];
  SHOW(both_missed);
}

static void *describe(void *unused) {
  char name[16];
  stack_t stack;
  SHOW(gettid() != getpid());
  SHOW(blocked());
  SHOW(fegetround() == FE_UPWARD);
  sigaltstack(NULL, &stack);
  SHOW(stack.ss_flags);
  pthread_setname_np(pthread_self(), "worker");
  pthread_getname_np(pthread_self(), name, sizeof name);
  puts(name);
  return NULL;
}

static void identity(void) {
  static char room[1 << 16];
  clockid_t clock;
  sigaltstack(&(stack_t){room, 0, sizeof room}, NULL);
  mask(SIG_BLOCK, SIGHUP);
  fesetround(FE_UPWARD);
  join(start(describe, NULL));
  fesetround(FE_TONEAREST);
  mask(SIG_SETMASK, 0);
  SHOW(gettid() == getpid());
  pthread_getcpuclockid(pthread_self(), &clock);
  CALL(clock_gettime(clock, &(struct timespec){0}));
}

static int first, second;

static long futex(int *word, int operation, int value, long fourth, int *other, int sixth) {
  return syscall(SYS_futex, word, operation, value, fourth, other, sixth);
}

static void *wait_for_bit(void *bit) { return (void *)futex(&first, FUTEX_WAIT_BITSET_PRIVATE, 0, 0, NULL, (long)bit); }

static void futexes(void) {
  struct timespec brief = {0, 1000}, past = {1, 0};
  CALL(futex(&first, FUTEX_WAIT, 1, 0, NULL, 0));
  CALL(futex(&first, FUTEX_WAIT_PRIVATE, 0, (long)&brief, NULL, 0));
  CALL(futex(&first, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0, (long)&past, NULL, -1));
  CALL(futex(&first, FUTEX_WAIT, 0, 8, NULL, 0));
  CALL(futex(NULL, FUTEX_WAIT, 0, 0, NULL, 0));
  CALL(futex((int *)-4096, FUTEX_WAIT, 0, 0, NULL, 0));
  CALL(futex((int *)((char *)&first + 1), FUTEX_WAKE, 1, 0, NULL, 0));
  CALL(futex(&first, FUTEX_CMP_REQUEUE, 0, 1, &second, 9));
  CALL(futex(&first, 40, 0, 0, NULL, 0));
  CALL(syscall(SYS_futex_waitv, &(struct futex_waitv){1, (long)&first, FUTEX_32}, 1, 0, NULL, 0));

  pthread_t threads[3];
  for (long i = 0; i < 3; i++) threads[i] = start(wait_for_bit, (void *)(1L << i));
  for (int moved = 0; moved < 3; sched_yield()) moved += futex(&first, FUTEX_CMP_REQUEUE_PRIVATE, 0, 1, &second, 0);
  // The kernel may wake a waiter for no reason, and then queues it where it first was.
  int woken = 0;
  while (!woken) {
    woken += futex(&second, FUTEX_WAKE_BITSET_PRIVATE, 9, 0, NULL, 2);
    woken += futex(&first, FUTEX_WAKE_BITSET_PRIVATE, 9, 0, NULL, 2);
  }
  SHOW(woken);
  SHOW(join(threads[1]));
  while (woken < 3) woken += futex(&first, FUTEX_WAKE_OP_PRIVATE, 9, 9, &second, FUTEX_OP(FUTEX_OP_SET, 6, FUTEX_OP_CMP_GE, 0));
  SHOW(second);
  SHOW(join(threads[0]) + join(threads[2]));
}

static sem_t ready;

static void *die_holding(void *lock) {
  pthread_mutex_lock(lock);
  sem_post(&ready);
  usleep(3000);
  return NULL;
}

static void *count_under(void *lock) {
  for (int i = 0; i < 2000; i++) {
    if (pthread_mutex_lock(lock)) abort();
    if (++locked % 100 == 0) sched_yield();
    if (pthread_mutex_unlock(lock)) abort();
  }
  return NULL;
}

static void robust(void) {
  for (int kind = 0; kind < 4; kind++) {
    pthread_mutex_t lock;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    if (kind & 1) pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    SHOW(pthread_mutex_init(&lock, &attributes));
    pthread_t owner = start(die_holding, &lock);
    sem_wait(&ready);
    if (kind & 2) join(owner);
    SHOW(pthread_mutex_lock(&lock));
    SHOW(pthread_mutex_consistent(&lock));
    SHOW(pthread_mutex_unlock(&lock));
    if (!(kind & 2)) join(owner);

    locked = 0;
    pthread_t other = start(count_under, &lock);
    count_under(&lock);
    join(other);
    SHOW(locked);
  }
}

static __thread volatile int signalled;
static void note(int signal, siginfo_t *info, void *context) { signalled = signal; }

static void *spin_for_signal(void *unblocked) {
  mask(SIG_UNBLOCK, (long)unblocked);
  while (!signalled) {}
  return (void *)(long)signalled;
}

static void *wait_for_term(void *unused) {
  sigset_t set = only(SIGTERM);
  return (void *)(long)sigwaitinfo(&set, NULL);
}

static void signals(void) {
  handle(SIGUSR1, note, 0);
  handle(SIGUSR2, note, 0);
  mask(SIG_BLOCK, SIGUSR1);
  mask(SIG_BLOCK, SIGUSR2);
  mask(SIG_BLOCK, SIGTERM);
  pthread_t one = start(spin_for_signal, (void *)SIGUSR1), two = start(spin_for_signal, (void *)SIGUSR2);
  pthread_t waiter = start(wait_for_term, NULL);
  pthread_kill(one, SIGUSR1);
  kill(getpid(), SIGUSR2);
  kill(getpid(), SIGTERM);
  SHOW(join(one));
  SHOW(join(two));
  SHOW(join(waiter));
  SHOW(signalled);
}

static void clean_up(void *text) { puts(text); }

static void *be_cancelled(void *spins) {
  pthread_cleanup_push(clean_up, "cleaned up");
  if (spins) pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
  sem_post(&ready);
  while (spins) {}
  pause();
  pthread_cleanup_pop(0);
  return NULL;
}

// The C library does both by signals of its own.
static void internal_signals(void) {
  for (long spins = 0; spins < 2; spins++) {
    pthread_t thread = start(be_cancelled, (void *)spins);
    sem_wait(&ready);
    if (spins) CALL(setgid(getgid()));
    pthread_cancel(thread);
    SHOW(join(thread));
  }
}

static void *meet(void *argument) {
  pthread_barrier_wait(&barrier);
  return argument;
}

static void many(void) {
  pthread_t threads[200];
  long sum = 0;
  pthread_barrier_init(&barrier, NULL, 200);
  for (int round = 0; round < 2; round++) {
    for (long i = 0; i < 200; i++) threads[i] = start(meet, (void *)i);
    for (int i = 0; i < 200; i++) sum += join(threads[i]);
  }
  SHOW(sum);
}

static void *outlive(void *main_thread) {
  SHOW(join((pthread_t)main_thread));
  start(be_cancelled, (void *)1);
  sem_wait(&ready);
  exit(7);
}

int main(void) {
  atomics();
  fences();
  identity();
  futexes();
  robust();
  signals();
  internal_signals();
  many();
  start(outlive, (void *)pthread_self());
  pthread_exit((void *)3);
}
