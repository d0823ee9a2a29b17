// The files of /proc that describe the process itself.
#include "show.h"
#include <dirent.h>
#include <elf.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <sys/wait.h>

#define MIB (1L << 20)
#define IN_CHILD(...) do { fflush(stdout); if (fork() == 0) { __VA_ARGS__; fflush(stdout); _exit(0); } wait(0); } while (0)

static const char *in(const char *folder, const char *name) {
  static char path[PAGE];
  return sprintf(path, "%s/%s", folder, name), path;
}
static long figure(const char *text, const char *name) { return atol(strstr(text, name) + strlen(name)); }
static long in_status(const char *name) { return figure(contents("/proc/self/status"), name); }
static unsigned long in_stat(int number) {
  char *at = strrchr(contents("/proc/self/stat"), ')');
  for (int field = 2; field < number; field++) at = strchr(at, ' ') + 1;
  return strtoul(at, 0, 10);
}

static void are_procfs(void) {
  const char *names[] = {"maps", "smaps", "stat", "statm", "status", "limits", "auxv", "cmdline", "environ", "../cpuinfo"};
  for (int i = 0; i < 10; i++) {
    struct stat status;
    struct statfs mount;
    char link[64], target[PAGE] = "", byte;
    int fd = open(in("/proc/self", names[i]), O_RDONLY);
    fstat(fd, &status), fstatfs(fd, &mount);
    sprintf(link, "/proc/self/fd/%d", fd), readlink(link, target, sizeof target);
    printf("%s: size %ld, mode %o, type %lx, %s\n", names[i], status.st_size, status.st_mode, mount.f_type, basename(target));
    SHOW(write(fd, "x", 1)), SHOW(read(fd, 0, 1)), SHOW(pread(fd, &byte, 1, -1)), SHOW(pread(fd, &byte, 1, 1 << 24));
    close(fd);
  }
}

static void are_fresh(void) {
  static char first[1 << 16], second[1 << 16];
  const char *names[] = {"maps", "smaps", "stat", "statm", "status"};
  // Calls are made in another way once there have been many.
  for (int i = 0; i < 3000; i++) getppid();
  for (int i = 0; i < 5; i++) {
    int opened = open(in("/proc/thread-self", names[i]), O_RDONLY), fd = fcntl(opened, F_DUPFD, 70);
    long size = read(opened, first, sizeof first);
    SHOW(lseek(fd, 0, SEEK_CUR) == size);
    close(opened);
    char *added = mmap(0, MIB, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    lseek(fd, 0, SEEK_SET);
    long again = readv(fd, (struct iovec[]){{second, 5}, {second + 5, sizeof second - 6}}, 2);
    second[again] = 0;
    SHOW(again != size || memcmp(first, second, size) != 0);
    if (i == 4) SHOW(figure(second, "Threads:"));
    // Its number now stands for an ordinary file.
    dup2(opened = open("input", O_RDONLY), fd), SHOW(read(fd, first, 100));
    close(fd), close(opened), munmap(added, MIB);
  }
}

// The names of the lines of the first entry.
static void fields(const char *path) {
  char *text = contents(path);
  for (char *line = strchr(text, '\n') + 1; *line >= 'A' && *line <= 'Z'; line = strchr(line, '\n') + 1)
    printf("%.*s ", (int)strcspn(line, ":"), line);
  puts("");
}

static char *entry_at(void *address) {
  char start[32];
  sprintf(start, "\n%08lx-", (long)address);
  return strstr(contents("/proc/self/smaps"), start);
}

static void memory(void) {
  fields("/proc/self/smaps"), fields("/proc/self/smaps_rollup"), fields("/proc/self/status");
  char *fenced = mmap(0, 102 * PAGE, PROT_NONE, ANONYMOUS, -1, 0) + PAGE;
  mprotect(fenced, 100 * PAGE, RW), memset(fenced, 1, 10 * PAGE);
  SHOW(figure(entry_at(fenced), "Size:")), SHOW(figure(entry_at(fenced), "Rss:")), SHOW(figure(entry_at(fenced), "Private_Dirty:"));
  SHOW(strncmp(strstr(entry_at(fenced), "VmFlags:"), "VmFlags: rd wr mr mw me ", 24));

  SHOW(in_status("VmRSS:") <= in_status("VmSize:")), SHOW(in_status("VmSize:") < 20000), SHOW(in_status("VmStk:") < 1000);
  SHOW(in_status("VmLib:") < 100), SHOW(in_stat(23) / 1024 == in_status("VmSize:"));
  SHOW(atol(contents("/proc/self/statm")) * 4 == in_status("VmSize:"));
  long size = in_status("VmSize:"), resident = in_status("VmRSS:");
  char *large = memset(pages(64 * MIB / PAGE), 1, 64 * MIB);
  SHOW(in_status("VmSize:") - size), SHOW(labs(in_status("VmRSS:") - resident - 65536) < 16000);
  munmap(large, 64 * MIB);
  SHOW(in_status("VmPeak:") >= size + 65536), SHOW(in_status("VmHWM:") > 60000);
  SHOW(in_stat(26) <= (long)memory && (long)memory < in_stat(27)), SHOW(in_stat(45) < in_stat(46));

  uint64_t entries[2];
  int pagemap = open("/proc/self/pagemap", O_RDONLY), mem = open("/proc/self/mem", O_RDWR);
  SHOW(pread(pagemap, entries, 16, ((long)fenced / PAGE + 9) * 8)), SHOW(entries[0] >> 63), SHOW(entries[1] >> 63);
  static const char constant[] = "constant";
  char text[16] = "";
  SHOW(pwrite(mem, "C", 1, (long)constant)), lseek(mem, (long)constant, SEEK_SET), SHOW(read(mem, text, 8)), TEXT(text);
  SHOW(pread(mem, text, 1, (long)large)), SHOW(pread(mem, text, 1, 0));
  close(pagemap), close(mem);

  int file = open("mapped", O_RDWR | O_CREAT, 0600);
  mmap(0, PAGE, PROT_READ, MAP_PRIVATE, file, 0), close(file);
  rename("mapped", "moved"), SHOW(strstr(contents("/proc/self/maps"), "/moved\n") != 0);
  unlink("moved"), SHOW(strstr(contents("/proc/self/maps"), "/moved (deleted)\n") != 0);
}

static void *wait_for_ever(void *unused) { for (;;) pause(); }

static void signals_threads_and_limits(void) {
  pthread_t thread;
  struct stat tasks;
  signal(SIGBUS, SIG_IGN), signal(SIGUSR1, exit), sigprocmask(SIG_BLOCK, &(sigset_t){{1 << (SIGSEGV - 1)}}, 0);
  SHOW(in_stat(32)), SHOW(in_stat(33)), SHOW(in_stat(34));
  TEXT(strtok(strstr(contents("/proc/self/status"), "SigIgn:"), "\n"));
  pthread_create(&thread, 0, wait_for_ever, 0);
  stat("/proc/self/task", &tasks), SHOW(tasks.st_nlink), SHOW(in_stat(20));
  setrlimit(RLIMIT_NOFILE, &(struct rlimit){100, 200}), setrlimit(RLIMIT_AS, &(struct rlimit){1L << 33, -1});
  puts(contents("/proc/self/limits"));
}

static void seen_by_others(char *title) {
  char folder[32];
  sprintf(folder, "/proc/%d", getpid());
  title[0] = 'T';
  IN_CHILD(char *line = contents(in(folder, "cmdline")); TEXT(basename(line)), TEXT(line + strlen(line) + 1));
  IN_CHILD(TEXT(contents(in(folder, "environ"))));
}

static void show_exe(void) {
  char name[PAGE] = "";
  WORKS(readlink("/proc/self/exe", name, sizeof name)), TEXT(basename(name));
  extern Elf64_Ehdr __ehdr_start;
  SHOW(memcmp(contents("/proc/self/exe"), &__ehdr_start, sizeof __ehdr_start)), SHOW(dup(0));
}

static void exe(const char *stage) {
  if (!strcmp(stage, "again")) return (void)puts("started again");
  if (!strcmp(stage, "jailed")) {
    SHOW(readlink("/proc/self/exe", (char[8]){0}, 8)), SHOW(open("/proc/self/exe", O_RDONLY));
    fchdir(3), chroot(".");
    return show_exe(), (void)SHOW(strstr(contents("/proc/self/maps"), "/copy\n") != 0);
  }
  rename("copy", "renamed"), show_exe();
  close(open("other", O_CREAT | O_WRONLY, 0755)), rename("other", "renamed"), show_exe();
  // Without privileges, there is no way left to the file itself.
  setuid(65534), show_exe();
  fflush(stdout), execl("/proc/self/exe", "proc", "exe", "again", NULL);
}

static void copy_self(void) {
  char block[PAGE];
  int from = open("/proc/self/exe", O_RDONLY), to = open("copy", O_WRONLY | O_CREAT, 0755);
  for (long size; (size = read(from, block, sizeof block)) > 0;) write(to, block, size);
  close(from), close(to);
}

int main(int count, char **args) {
  if (count > 2) return exe(args[2]), 0;
  are_procfs(), are_fresh(), memory(), seen_by_others(args[1]), copy_self();
  if (geteuid() == 0) IN_CHILD(open("/", O_RDONLY), chroot("."), execl("/copy", "proc", "exe", "jailed", NULL));
  IN_CHILD(execl("./copy", "proc", "exe", "moving", NULL));
  signals_threads_and_limits();
}
