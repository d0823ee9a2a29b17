// Prints what the kernel answers to calls on files, in the working directory, which starts empty.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

static long show(const char *text, long result) {
  printf("%s = %ld %s\n", text, result, result < 0 ? strerrorname_np(errno) : "");
  return result;
}
#define T(call) show(#call, (long)(call))

static char buffer[8192];
static struct stat status;

static void dump(int file) {
  long size = pread(file, buffer, 24, 0);
  for (long i = 0; i < size; i++) putchar(buffer[i] ? buffer[i] : '.');
  puts("");
}

static void contents(void) {
  int file = T(open("a", O_RDWR | O_CREAT | O_EXCL, 0666));
  T(open("a", O_RDWR | O_CREAT | O_EXCL, 0666));
  T(write(file, "hello", 5));
  T(lseek(file, 3, SEEK_CUR));
  T(write(file, "", 0));
  T(lseek(file, 0, SEEK_END));
  T(pwrite(file, "x", 1, 9));
  T(lseek(file, -1, SEEK_SET));
  T(lseek(file, 0, 9));
  T(pread(file, buffer, 4, 100));
  T(pread(file, buffer, 4, -1));
  struct iovec parts[] = {{"ab", 2}, {NULL, 0}, {"c", 1}};
  T(writev(file, parts, 3));
  dump(file);
  T(ftruncate(file, 2));
  T(ftruncate(file, 6));
  T(ftruncate(file, -1));
  dump(file);
  struct iovec halves[] = {{buffer, 1}, {buffer + 8, 20}};
  T(preadv(file, halves, 2, 0));
  T(buffer[8]);

  int appender = T(open("a", O_WRONLY | O_APPEND | O_CLOEXEC));
  T(write(appender, "end", 3));
  T(read(appender, buffer, 1));
  T(fcntl(appender, F_GETFL) & (O_ACCMODE | O_APPEND));
  T(fcntl(appender, F_GETFD));
  int copy = T(fcntl(file, F_DUPFD, 40));
  T(lseek(copy, 1, SEEK_SET));
  T(lseek(file, 0, SEEK_CUR));
  T(dup2(copy, appender));
  T(fcntl(appender, F_GETFD));
  T(close(copy));
  T(close(copy));
  T(read(file, (void *)8, 1));
  T(unlink("a"));
  dump(file);
  T(fstat(file, &status) + status.st_nlink + status.st_size);
  T(isatty(file) - 1);
}

static void names(void) {
  umask(027);
  T(mkdir("d", 0777));
  T(mkdir("d", 0777));
  T(mkdir("none/d", 0777));
  T(mkdir("d/e/", 0777));
  T(close(creat("d/f", 0666)));
  T(stat("d/f", &status) + status.st_mode);
  T(stat("d", &status) + status.st_mode);
  T(stat("d/f/", &status));
  T(stat("d/f/..", &status));
  T(stat("", &status));
  T(open("d", O_WRONLY));
  T(open("d/f", O_RDONLY | O_DIRECTORY));
  T(open("d/new/", O_WRONLY | O_CREAT, 0666));
  memset(buffer, 'n', 300), buffer[300] = 0;
  T(mkdir(buffer, 0777));

  T(symlink("d/e", "link"));
  T(symlink("d", "link"));
  T(symlink("loop", "loop"));
  T(symlink("d/made", "dangling"));
  T(stat("link/../f", &status));
  T(lstat("link", &status) + status.st_size);
  T(stat("loop", &status));
  T(open("link", O_RDONLY | O_NOFOLLOW));
  T(open("dangling", O_WRONLY | O_CREAT | O_EXCL, 0666));
  T(close(open("dangling", O_WRONLY | O_CREAT, 0666)));
  T(access("d/made", F_OK));
  T(access("d/made", X_OK));
  T(fchmodat(AT_FDCWD, "link", 0700, AT_SYMLINK_NOFOLLOW));
  T(fchmodat(AT_FDCWD, "d/made", 0600, AT_SYMLINK_NOFOLLOW) + stat("d/made", &status) + status.st_mode);
  T(read(open("d/made", O_PATH), buffer, 1));
  T(readlink("link", buffer, 2));
  T(readlink("d", buffer, 20));
  T(link("d/f", "g"));
  T(link("d", "h"));
  T(chmod("g", 0500));
  T(stat("d/f", &status) + status.st_mode + status.st_nlink);
  struct timespec times[] = {{0, UTIME_OMIT}, {1000000000, 250000000}};
  T(utimensat(AT_FDCWD, "g", times, 0));
  T(stat("g", &status) + status.st_mtim.tv_sec + status.st_mtim.tv_nsec);

  T(rename("d", "d/e/inside"));
  T(rename("g", "d"));
  T(rename("d/e", "g"));
  T(rename("d/e", "d"));
  T(rename("none", "g"));
  T(rename("g", "d/f"));
  T(renameat2(AT_FDCWD, "g", AT_FDCWD, "d/made", RENAME_NOREPLACE));
  T(rename("g", "d/made"));
  T(rmdir("d"));
  T(rmdir("d/f"));
  T(rmdir("d/e/."));
  T(rmdir("link"));
  T(unlink("d"));
  T(truncate("d", 0));

  struct statvfs space;
  T(statvfs("d", &space) + (space.f_blocks >= space.f_bavail && space.f_bavail > 0) + space.f_namemax);
  T(statvfs("none", &space));
  T(getxattr("d", "unknown.name", buffer, 10));

  struct dirent **list;
  int count = T(scandir("d", &list, NULL, alphasort));
  for (int i = 0; i < count; i++) printf("%s %d\n", list[i]->d_name, list[i]->d_type);
  int folder = open("d", O_RDONLY);
  T(read(folder, buffer, 1));
  T(fstatat(folder, "f", &status, 0));
  T(fstatat(1, "f", &status, 0));
  T(chdir("d/f"));
  T(chdir("link"));
  puts(strrchr(getcwd(buffer, sizeof buffer), '/'));
  T(getcwd(buffer, 2) ? 0 : -1);
  T(fchdir(folder));
  T(rmdir("e"));
}

static void pipes(void) {
  int ends[2], waiting;
  T(pipe2(ends, O_NONBLOCK));
  struct pollfd polled[] = {{ends[0], POLLIN}, {ends[1], POLLOUT}, {99, POLLIN}, {-1, POLLIN}};
  T(read(ends[0], buffer, 1));
  T(poll(polled, 1, 5));
  T(write(ends[1], "one", 3) + write(ends[1], "two", 3));
  T(poll(polled, 4, -1));
  printf("%d %d %d %d\n", polled[0].revents, polled[1].revents, polled[2].revents, polled[3].revents);
  fd_set set;
  FD_ZERO(&set);
  FD_SET(ends[0], &set), FD_SET(ends[1], &set);
  T(select(ends[1] + 1, &set, NULL, NULL, NULL));
  T(FD_ISSET(ends[0], &set) + 2 * FD_ISSET(ends[1], &set));
  T(ioctl(ends[0], FIONREAD, &waiting) + waiting);
  T(lseek(ends[0], 0, SEEK_SET));
  T(read(ends[0], buffer, 4));
  close(ends[1]);
  T(read(ends[0], buffer, 4));
  T(read(ends[0], buffer, 4));

  T(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  T(recv(ends[0], buffer, 9, MSG_DONTWAIT));
  T(send(ends[0], "there", 5, MSG_NOSIGNAL) + write(ends[1], "back", 4));
  T(recv(ends[0], buffer, 9, 0));
  T(getsockname(ends[0], (void *)buffer, &(socklen_t){99}) + buffer[0]);
  T(recv(open("/dev/null", O_RDONLY), buffer, 9, 0));
  close(ends[0]);
  T(poll(&(struct pollfd){ends[1], POLLIN}, 1, 0));
  T(read(ends[1], buffer, 9));
  T(read(ends[1], buffer, 9));

  T(read(open("/dev/null", O_RDONLY), buffer, 4));
  T(read(open("/dev/zero", O_RDONLY), buffer, 4) + buffer[0]);
  T(read(open("/dev/urandom", O_RDONLY), buffer, 100));
  T(write(open("/dev/full", O_WRONLY), buffer, 4));
  T(stat("/dev/null", &status) + S_ISCHR(status.st_mode));
}

static void mappings(void) {
  int file = open("m", O_RDWR | O_CREAT, 0600);
  T(write(file, "mapped file", 11));
  char *shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  char *private = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE, file, 0);
  private[0] = 'P', shared[1] = 'S';
  dump(file);
  T(pwrite(file, "W", 1, 2));
  shared[3] = 'T', shared[100] = 'X';
  printf("%s %s\n", shared, private);
  T(madvise(private, 4096, MADV_DONTNEED) + munmap(shared, 4096));
  printf("%s\n", private);
  dump(file);
  T(mmap(NULL, 4096, PROT_WRITE, MAP_SHARED, open("m", O_RDONLY), 0));

  char *small = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  strcpy(small + 4090, "across two pages");
  char *large = mremap(small, 8192, 1 << 24, MREMAP_MAYMOVE);
  printf("%s %d\n", large + 4090, large[1 << 23]);
  T(mprotect(large, 4096, PROT_READ));
  T(pread(file, large, 1, 0));
  T(mmap(large, 8192, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == large ? large[4090] : 1);
  char *vast = mmap(NULL, 1L << 35, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  T(mprotect(vast + (1L << 34), 4096, PROT_READ | PROT_WRITE) + ++vast[1L << 34]);
}

int main(void) {
  contents();
  names();
  pipes();
  mappings();
  struct timespec before, after;
  clock_gettime(CLOCK_MONOTONIC, &before);
  T(usleep(20000));
  clock_gettime(CLOCK_MONOTONIC, &after);
  T((after.tv_sec - before.tv_sec) * 1000000000 + after.tv_nsec - before.tv_nsec >= 20000000);
  T(nanosleep(&(struct timespec){0, 1000000000}, NULL));
  return 3;
}
