// Rewrites code, mostly with no cache flush. An x86-64 host needs none, so it shows what each line should say.
// With an argument it keeps to what the portable host can do.
#include "show.h"
#include <pthread.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/uio.h>

#define RWX (RW | PROT_EXEC)
#define RX (PROT_READ | PROT_EXEC)

// Each is eight bytes. STORE writes its second argument, of 64 bits, where the first points, and goes on.
#if defined __riscv
#define RETURN(value) (0x8067UL << 32 | (uint64_t)(value) << 20 | 0x513)
#define STORE 0x0000001300b53023
#define SPIN 0x000000130000006f
#define NOTHING 0x0000001300000013
#elif defined __aarch64__
#define RETURN(value) (0xd65f03c0UL << 32 | (uint64_t)(value) << 5 | 0xd2800000)
#define STORE 0xd503201ff9000001
#define SPIN 0xd503201f14000000
#define NOTHING 0xd503201fd503201f
#else
#define RETURN(value) (0x9090c3UL << 40 | (uint64_t)(value) << 8 | 0xb8)
#define STORE 0x9090909090378948
#define SPIN 0x909090909090feeb
#define NOTHING 0x9090909090909090
#endif

typedef volatile uint64_t word;
typedef long function(word *, uint64_t);
enum { WORDS = PAGE / 8 };

static word *code_pages(long count) { return mmap(0, count * PAGE, RWX, ANONYMOUS, -1, 0); }
static long call(word *code) { return ((function *)code)(0, 0); }
static void flush(word *at) { __builtin___clear_cache((char *)at, (char *)(at + 1)); }

// Often enough to be optimised.
static long hot(word *code) {
  long sum = 0;
  for (int i = 0; i < 30000; i++) sum += call(code);
  return sum / 30000;
}

static void by_stores(void) {
  word *code = code_pages(2), *other = code + 9, *across = code + WORDS - 1;
  *code = RETURN(1), *other = RETURN(2), across[0] = NOTHING, across[1] = RETURN(3);
  SHOW(hot(code) + 10 * hot(other) + 100 * hot(across));
  *code = RETURN(4);
  SHOW(hot(code) + 10 * hot(other) + 100 * hot(across));
  code[100] = 0, across[1] = RETURN(5);
  SHOW(hot(across));
  __atomic_exchange_n(other, RETURN(6), __ATOMIC_SEQ_CST);
  SHOW(hot(other));
  uint64_t old = RETURN(6);
  SHOW(__atomic_compare_exchange_n(other, &old, RETURN(7), 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST));
  SHOW(hot(other));

  long sum = 0;
  for (int i = 0; i < 300; i++) *code = RETURN(i), sum += call(code) + call(other);
  SHOW(sum);
}

static void by_itself(void) {
  word *code = code_pages(1);
  code[0] = STORE, code[1] = NOTHING, code[2] = RETURN(0);
  long sum = 0;
  for (int i = 0; i < 40000; i++) sum += ((function *)code)(code + 2, RETURN(i / 15000 + 1));
  SHOW(sum);
}

static void beside_busy_data(void) {
  word *code = code_pages(1), *counter = code + 1;
  *code = RETURN(1);
  for (int i = 0; i < 30000; i++) *counter += call(code);
  SHOW(*counter);
  *code = RETURN(8);
  SHOW(hot(code));
  mprotect((void *)code, PAGE, RX);
  SHOW(hot(code));
}

static void between_protections(void) {
  word *code = code_pages(1);
  *code = RETURN(1);
  for (int i = 1; i < 4; i++) {
    mprotect((void *)code, PAGE, RW), code[1] = RETURN(10 * i), mprotect((void *)code, PAGE, RX);
    SHOW(hot(code) + hot(code + 1));
  }
}

static void by_the_kernel(void) {
  word *code = code_pages(2) + WORDS;
  int ends[2];
  pipe(ends);
  *code = RETURN(0);
  for (int i = 1; i < 4; i++) {
    call(code);
    write(ends[1], (uint64_t[]){0, RETURN(i)}, 16);
    if (i == 1) SHOW(read(ends[0], (void *)(code - 1), 16));
    else SHOW(readv(ends[0], &(struct iovec){(void *)(code - 1), 16}, 1));
    SHOW(call(code));
  }
  SHOW(fstat(ends[0], (struct stat *)(code + 8)));
  SHOW(call(code));
  SHOW(pipe((int *)(code + 8)));
}

static void through_a_file(void) {
  int file = open("code", O_RDWR | O_CREAT, 0600);
  pwrite(file, &(uint64_t){RETURN(1)}, 8, 0), ftruncate(file, PAGE);
  word *code = mmap(0, PAGE, RX, MAP_SHARED, file, 0);
  SHOW(hot(code));
  pwrite(file, &(uint64_t){RETURN(2)}, 8, 0), flush(code);
  SHOW(hot(code));
}

static void through_a_second_mapping(void) {
  enum { COUNT = 300 };
  int file = memfd_create("code", 0);
  ftruncate(file, COUNT * PAGE);
  word *data = mmap(0, COUNT * PAGE, RW, MAP_SHARED, file, 0), *code = mmap(0, COUNT * PAGE, RX, MAP_SHARED, file, 0);
  for (int round = 0; round < 3; round++) {
    long sum = 0;
    for (int i = 0; i < COUNT; i++) {
      data[i * WORDS] = RETURN(i + round), flush((round == 1 ? data : code) + i * WORDS);
      sum += call(code + i * WORDS) + call(code + i / 2 * WORDS);
    }
    SHOW(sum);
  }
}

static int sockets[2];
static void *receive(void *at) { return (void *)read(sockets[0], at, 8); }
static void *run(void *code) { return (void *)call(code); }
static void *count_beside(void *code) {
  for (int i = 0; i < 10000; i++) __atomic_fetch_add((word *)code + 1, call(code), __ATOMIC_RELAXED);
  return 0;
}

static long joined(pthread_t thread) {
  void *result;
  pthread_join(thread, &result);
  return (long)result;
}

static void by_other_threads(void) {
  pthread_t thread, second;
  word *code = code_pages(1);
  code[0] = SPIN, code[1] = RETURN(5);
  pthread_create(&thread, 0, run, (void *)code);
  usleep(30000);
  code[0] = NOTHING;
  SHOW(joined(thread));

  code = code_pages(1), *code = RETURN(1);
  pthread_create(&thread, 0, count_beside, (void *)code), pthread_create(&second, 0, count_beside, (void *)code);
  joined(thread), joined(second);
  SHOW(code[1]);

  // The page gets its first code while a read waits to write there.
  socketpair(AF_UNIX, SOCK_DGRAM, 0, sockets);
  code = code_pages(1), *code = RETURN(1);
  pthread_create(&thread, 0, receive, (void *)code);
  usleep(30000);
  SHOW(hot(code));
  write(sockets[1], &(uint64_t){RETURN(2)}, 8);
  SHOW(joined(thread));
  SHOW(hot(code));
}

static void note(int signal) {}

static void by_a_signal_frame(void) {
  word *code = code_pages(8), *top = code + 7 * WORDS + WORDS / 2;
  *top = RETURN(3), call(top);
  sigaltstack(&(stack_t){.ss_sp = (void *)code, .ss_size = (char *)top - (char *)code}, 0);
  sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note, .sa_flags = SA_ONSTACK}, 0);
  SHOW(raise(SIGUSR1));
  SHOW(call(top));
}

int main(int count) {
  by_stores(), by_itself(), beside_busy_data(), between_protections(), by_the_kernel(), through_a_file();
  by_a_signal_frame();
  if (count > 1) return 0;
  through_a_second_mapping(), by_other_threads();
  // Now that there have been threads, a read is a direct call.
  by_the_kernel();
}
