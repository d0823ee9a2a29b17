#include "show.h"
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/uio.h>

#define CALL(name, ...) SHOW(syscall(SYS_##name, ##__VA_ARGS__))

int main(void) {
  int zero = open("/dev/zero", O_RDONLY), file = memfd_create("file", 0), pair[2], epoll = epoll_create1(0);
  socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, pair);
  epoll_ctl(epoll, EPOLL_CTL_ADD, pair[0], &(struct epoll_event){EPOLLOUT});
  char *p = pages(4);
  munmap(p + PAGE, PAGE);
  mprotect(p + 2 * PAGE, PAGE, PROT_NONE);
  mprotect(p + 3 * PAGE, PAGE, PROT_READ);
  // The last two are odd, since AArch64 ignores their top bytes and would take them for null.
  char *all[] = {(char *)1, p + PAGE, p + 2 * PAGE, (char *)(1L << 38), (char *)-1, (char *)(1L << 56 | 1), (char *)(INT64_MIN | 1)};

  for (unsigned i = 0; i < sizeof all / sizeof *all; i++) {
    char *bad = all[i];
    printf("pointer %d\n", i);
    CALL(read, zero, bad, 8), CALL(write, file, bad, 8), CALL(readv, zero, bad, 1);
    CALL(writev, file, &(struct iovec){bad, 8}, 1), CALL(openat, AT_FDCWD, bad, 0), CALL(chdir, bad);
    CALL(newfstatat, AT_FDCWD, ".", bad, 0), CALL(fstat, zero, bad), CALL(statx, AT_FDCWD, ".", 0, 0, bad);
    CALL(getcwd, bad, PAGE), CALL(readlinkat, AT_FDCWD, "/proc/self/exe", bad, 9), CALL(renameat2, 0, "/x", 0, bad, 0);
    CALL(pipe2, bad, 0), CALL(socketpair, AF_UNIX, SOCK_STREAM, 0, bad), CALL(uname, bad), CALL(sysinfo, bad);
    CALL(clock_gettime, 0, bad), CALL(nanosleep, bad, 0), CALL(getrandom, bad, 8, 0), CALL(times, bad);
    CALL(prlimit64, 0, RLIMIT_STACK, bad, 0), CALL(prlimit64, 0, RLIMIT_STACK, 0, bad), CALL(prctl, 15, bad);
    CALL(ppoll, bad, 1, 0, 0, 8), CALL(ppoll, 0, 0, bad, 0, 8), CALL(pselect6, 1, bad, 0, 0, 0, 0);
    CALL(epoll_ctl, epoll, EPOLL_CTL_ADD, pair[1], bad), CALL(epoll_pwait, epoll, bad, 1, 0, 0, 8);
    CALL(sendmsg, pair[0], bad, 0), CALL(recvmsg, pair[0], bad, 0), CALL(getsockname, pair[0], p, bad);
    CALL(ioctl, pair[0], FIONREAD, bad), CALL(fcntl, file, F_GETLK, bad), CALL(mincore, p, PAGE, bad);
    CALL(rt_sigaction, 10, bad, 0, 8), CALL(rt_sigprocmask, 0, bad, 0, 8), CALL(memfd_create, bad, 0);
  }

  CALL(read, zero, p + 3 * PAGE, 8), CALL(uname, p + 3 * PAGE), CALL(fstat, zero, p + PAGE - 8);
  CALL(openat, AT_FDCWD, 0, 0), CALL(uname, 0), CALL(write, file, 0, 0), CALL(readv, zero, p, 2000), CALL(readv, zero, p, -1);
  CALL(writev, file, ((struct iovec[]){{p, 1}, {(void *)-8, 1}}), 2);
  memset(p, 'x', PAGE);
  CALL(openat, AT_FDCWD, p + PAGE - 3, 0);
  p[PAGE - 1] = 0;
  CALL(openat, AT_FDCWD, p + PAGE - 3, 0);
  SHOW(dup(0));
  SHOW(syscall(9999)), SHOW(syscall(-1)), SHOW(syscall(400)), SHOW(ioctl(zero, 0x1234)), SHOW(ioctl(99, 0x1234));
}
