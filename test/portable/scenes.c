// Small things that programs do, chosen by the first argument.
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <termios.h>
#include <unistd.h>

static volatile sig_atomic_t caught;
static void note(int signal) { caught = signal; }
static void *idle(void *value) { return value; }
static char line[1 << 16];

int main(int count, char **args) {
  setvbuf(stdout, NULL, _IONBF, 0);
#define SCENE(name) if (!strcmp(args[1], name))
  SCENE("facts") printf("%s %s %s %s %d\n", args[0], args[2], getenv("NAME"), getcwd(line, 99), isatty(1));
  SCENE("cat") for (long size; (size = read(0, line, sizeof line)) > 0;) printf("[%.*s]", (int)size, line);
  SCENE("open") for (int i = 2; i < count; i++) puts(open(args[i], O_RDONLY) < 0 ? strerrorname_np(errno) : "opened");
  SCENE("append") for (int i = 2; i < count; i++) write(open(args[i], O_WRONLY | O_APPEND | O_CREAT, 0644), "+", 1);
  SCENE("spin") for (puts("spinning");;) {}
  SCENE("sleep") sleep(1000);
  SCENE("crash") *(volatile int *)16 = 1;
  SCENE("abort") abort();
  SCENE("hog") for (;;) memset(sbrk(1 << 20), 1, 1 << 20);
  SCENE("malloc") puts(malloc(1L << 33) ? "granted" : "refused");
  SCENE("flood") for (;;) write(1, line, sizeof line);
  SCENE("fill") {
    int file = open("big", O_WRONLY | O_CREAT, 0644);
    while (write(file, line, sizeof line) > 0) {}
    puts(strerrorname_np(errno));
  }
  SCENE("stuck") {
    int ends[2];
    pipe(ends);
    read(ends[0], line, 1);
  }
  SCENE("beyond") {
    pthread_t thread;
    printf("%d %d %d\n", fork() + fork(), socket(AF_INET, SOCK_STREAM, 0), pthread_create(&thread, NULL, idle, NULL) != 0);
  }
  SCENE("exec") execv(args[2], args + 2), puts(strerrorname_np(errno));
  SCENE("keys") {
    struct winsize size;
    struct termios settings;
    ioctl(0, TIOCGWINSZ, &size), tcgetattr(0, &settings);
    cfmakeraw(&settings), tcsetattr(0, TCSANOW, &settings);
    printf("%dx%d\n", size.ws_col, size.ws_row);
    for (char key; read(0, &key, 1) == 1 && key != 'q';) printf("<%d>", key);
  }
  SCENE("interrupt") {
    sigaction(SIGINT, &(struct sigaction){.sa_handler = note}, NULL);
    // Blocked until the wait begins, so that it cannot come too soon.
    sigset_t all, none;
    sigfillset(&all), sigprocmask(SIG_BLOCK, &all, &none);
    puts("reading");
    puts(ppoll(&(struct pollfd){0, POLLIN}, 1, NULL, &none) < 0 ? strerrorname_np(errno) : "ready");
    sigprocmask(SIG_SETMASK, &none, NULL);
    for (caught = 0, puts("spinning"); !caught;) {}
    printf("caught %d\n", caught);
  }
  SCENE("careless") {
    // Calls made with arguments at random. A timer ends any wait, and what would end the program is left out.
    static const long spared[] = {SYS_exit, SYS_exit_group, SYS_kill, SYS_tkill, SYS_tgkill, SYS_rt_sigreturn,
                                  SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_rt_sigqueueinfo, SYS_rt_tgsigqueueinfo,
                                  SYS_rt_sigsuspend, SYS_setitimer, SYS_brk, SYS_mmap, SYS_munmap, SYS_mremap, SYS_mprotect, SYS_madvise};
    static char zeros[1 << 16];
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = note}, NULL);
    signal(SIGPIPE, SIG_IGN);
    ualarm(1000, 1000);
    srand(atoi(args[2]));
    for (int round = 0; round < 6000; round++) {
      long values[] = {0, 0, 0, 1, 2, 3, 4, 5, 8, 0x42, 0x5401, 4096, -1, -100, 1L << 31, 1L << 62, 1L << 63, rand() % 40,
                       (long)line, (long)line, (long)zeros, (long)"a", (long)"b", (long)"a/b", (long)"/dev/tty"};
      long number = rand() % 460, chosen[6];
      for (int i = 0; i < sizeof spared / sizeof *spared; i++) number = number == spared[i] ? SYS_openat : number;
      for (int i = 0; i < 6; i++) chosen[i] = values[rand() % (sizeof values / sizeof *values)];
      for (int i = 0; i < 8; i++) ((long *)line)[i] = values[rand() % (sizeof values / sizeof *values)];
      memset(zeros, 0, 64);
      syscall(number, chosen[0], chosen[1], chosen[2], chosen[3], chosen[4], chosen[5]);
    }
    _exit(42);
  }
  SCENE("alarm") {
    signal(SIGALRM, note);
    for (ualarm(20000, 0); !caught;) {}
    ualarm(20000, 20000);
    int paused = pause();
    alarm(0);
    printf("%d %d %d\n", caught, paused, alarm(0));
  }
  return 0;
}
