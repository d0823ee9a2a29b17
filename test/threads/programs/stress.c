// Threads, signals, faults and rewritten code, all at once. Every count that it prints is certain.
#include "check.h"
#include <sched.h>

#define WORKERS 4
#define ROUNDS 40
#define PER_ROUND 5

static pthread_t workers[WORKERS];
static pthread_barrier_t barrier;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t turn_changed = PTHREAD_COND_INITIALIZER;
static int turn;
static atomic_long queued, misordered, faults, children, wrong;
static __thread int next_value;
static __thread volatile long *page;

static void on_queued(int signal, siginfo_t *info, void *context) {
  misordered += info->si_value.sival_int != next_value++;
  queued++;
}

static void on_tick(int signal, siginfo_t *info, void *context) {
  static __thread volatile double noise;
  noise = noise * 1.5 + signal;
}

static void on_fault(int signal, siginfo_t *info, void *context) {
  if (info->si_addr != page) abort();
  mprotect((void *)page, 4096, PROT_READ | PROT_WRITE);
  faults++;
}

static __attribute__((noinline)) unsigned long churn(unsigned long x, int depth) {
  double sum = 0;
  for (int i = 0; i < 300; i++) sum += (x = x * 6364136223846793005 + 1) >> 58;
  return depth ? churn(x ^ (long)sum, depth - 1) + 1 : x;
}

static void *child(void *seed) {
  children++;
  return (void *)churn((long)seed, 3);
}

/** Writes a function that returns a number below 2048. */
static void emit(void *code, int number) {
#ifdef __riscv
  uint32_t text[] = {0x00000513 | number << 20, 0x00008067};
#elif defined __aarch64__
  uint32_t text[] = {0xd2800000 | number << 5, 0xd65f03c0};
#else
  uint8_t text[] = {0xb8, number, number >> 8, 0, 0, 0xc3};
#endif
  memcpy(code, text, sizeof text);
  __builtin___clear_cache(code, (char *)code + sizeof text);
}

static void *worker(void *argument) {
  long index = (long)argument;
  int ends[2];
  unsigned long expected = churn(index, 20), expected_of_child = churn(index, 3);
  int (*code)(void) = mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  page = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  pipe(ends);
  pthread_barrier_wait(&barrier);
  for (int round = 0; round < ROUNDS; round++) {
    pthread_t helper = start(child, argument);
    for (int i = 0; i < PER_ROUND; i++) {
      wrong += pthread_sigqueue(workers[(index + 1) % WORKERS], SIGRTMIN, (union sigval){round * PER_ROUND + i}) != 0;
      kill(getpid(), SIGUSR1);
      wrong += churn(index, 20) != expected;
    }
    mprotect((void *)page, 4096, PROT_NONE);
    wrong += ++*page != round + 1;
    emit(code, round);
    wrong += code() != round;
    int echo = -1;
    wrong += write(ends[1], &round, 4) != 4 || read(ends[0], &echo, 4) != 4 || echo != round;
    wrong += join(helper) != expected_of_child;

    pthread_mutex_lock(&mutex);
    while (turn % WORKERS != index) pthread_cond_wait(&turn_changed, &mutex);
    turn++;
    pthread_cond_broadcast(&turn_changed);
    pthread_mutex_unlock(&mutex);
  }
  pthread_barrier_wait(&barrier);
  return NULL;
}

int main(void) {
  handle(SIGRTMIN, on_queued, SA_RESTART);
  handle(SIGUSR1, on_tick, SA_RESTART);
  handle(SIGALRM, on_tick, SA_RESTART);
  handle(SIGSEGV, on_fault, 0);
  alarm_every(1000);
  pthread_barrier_init(&barrier, NULL, WORKERS + 1);
  for (long i = 0; i < WORKERS; i++) workers[i] = start(worker, (void *)i);
  pthread_barrier_wait(&barrier);
  pthread_barrier_wait(&barrier);
  for (int i = 0; i < WORKERS; i++) join(workers[i]);
  printf("queued %ld, misordered %ld, faults %ld, children %ld, turns %d, wrong %ld\n", queued, misordered, faults,
         children, turn, wrong);
}
