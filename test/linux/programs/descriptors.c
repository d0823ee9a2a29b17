// Run with descriptors 4 and 7 open, besides the usual three.
#include "show.h"
#include <dirent.h>
#include <poll.h>
#include <sys/resource.h>

static void list(void) {
  for (int fd = 0; fd < 100; fd++)
    if (fcntl(fd, F_GETFD) >= 0) printf("%d(%d) ", fd, fcntl(fd, F_GETFD));
  DIR *folder = opendir("/proc/self/fd");
  for (struct dirent *entry; (entry = readdir(folder));) printf("%s ", entry->d_name);
  closedir(folder);
  puts("");
}

int main(void) {
  char text[64] = "";
  list();
  SHOW(read(4, text, 4)), TEXT(text);
  TEXT(contents("/dev/fd/7"));
  SHOW(dup(0)), SHOW(dup(0)), SHOW(dup(0)), SHOW(dup(0));
  SHOW(fcntl(1, F_DUPFD_CLOEXEC, 12)), SHOW(fcntl(1, F_DUPFD, 12)), SHOW(fcntl(1, F_DUPFD, -1));
  SHOW(dup3(1, 1, 0)), SHOW(dup2(1, 0x7fffffff)), SHOW(dup2(50, 51)), SHOW(close(9)), SHOW(close(-1));
  SHOW(dup2(open("/dev/null", O_RDONLY), 15));
  memset(text, 0, sizeof text);
  SHOW(readlink("/proc/self/fd/15", text, sizeof text)), TEXT(text);
  SHOW(readlink("/proc/self/fd/16", text, sizeof text));
  SHOW(readlinkat(open("/proc/self/fd", O_DIRECTORY), "15", text, sizeof text));
  int here = open(".", O_DIRECTORY);
  chdir("/proc/self");
  SHOW(access("fd/15", F_OK)), SHOW(access("fd/16", F_OK)), SHOW(strstr(contents("maps"), "descriptors") != 0);
  fchdir(here), close(here);
  struct pollfd closed = {.fd = 14, .events = POLLIN};
  SHOW(poll(&closed, 1, 0)), SHOW(closed.revents);
  SHOW(close_range(5, 12, 0)), SHOW(close_range(13, ~0U, CLOSE_RANGE_CLOEXEC)), SHOW(close_range(2, 1, 0));
  list();

  // Writes over everything, then closes everything, and makes the emulator work hard enough to collect garbage.
  fflush(stdout);
  int file = open("scratch", O_RDWR | O_CREAT, 0600), saved = dup2(1, 90);
  for (int fd = 0; fd < 90; fd++) dup2(file, fd);
  struct stat status;
  for (int i = 0; i < 10000; i++) fstat(3, &status);
  for (int fd = 0; fd < 90; fd++) close(fd);
  int first = dup(saved), second = dup(saved);
  SHOW(first), SHOW(second), SHOW(status.st_size);

  struct rlimit limit = {20, 30};
  SHOW(setrlimit(RLIMIT_NOFILE, &limit));
  SHOW(getrlimit(RLIMIT_NOFILE, &limit)), SHOW(limit.rlim_cur), SHOW(limit.rlim_max);
  int last = 0;
  for (int fd; (fd = dup(1)) >= 0;) last = fd;
  SHOW(last), SHOW(dup(1)), SHOW(dup2(1, 20));
}
