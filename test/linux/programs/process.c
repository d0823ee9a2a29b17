#include "show.h"
#include <dirent.h>
#include <link.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <sys/utsname.h>
#include <time.h>

extern ElfW(Ehdr) __ehdr_start;
extern char _start[];

// The permissions and name of the mapping at an address.
static void mapping(const void *address) {
  for (char *line = strtok(contents("/proc/self/maps"), "\n"); line; line = strtok(0, "\n")) {
    unsigned long start, end;
    char permissions[5], name[PAGE] = "";
    sscanf(line, "%lx-%lx %s %*x %*x:%*x %*d %s", &start, &end, permissions, name);
    if (start <= (long)address && (long)address < end) printf("%s %s\n", permissions, basename(name));
  }
}

int main(int count, char **args, char **environment) {
  for (int i = 1; i < count; i++) TEXT(args[i]);
  while (*environment) puts(*environment++);
  SHOW(getauxval(AT_PAGESZ)), SHOW(getauxval(AT_CLKTCK)), SHOW(getauxval(AT_UID)), SHOW(getauxval(AT_SECURE));
  SHOW(getauxval(AT_ENTRY) == (long)_start), SHOW(getauxval(AT_PHNUM) == __ehdr_start.e_phnum);
  SHOW(getauxval(AT_PHDR) == (long)&__ehdr_start + __ehdr_start.e_phoff);
  SHOW(strcmp((char *)getauxval(AT_EXECFN), args[0])), SHOW((long)(args - 1) % 16);

  char path[PAGE] = "";
  struct stat own, named;
  WORKS(readlink("/proc/self/exe", path, sizeof path)), SHOW(strcmp(path, realpath(args[0], 0)));
  stat("/proc/self/exe", &own), stat(args[0], &named), SHOW(own.st_ino == named.st_ino);
  SHOW(((ElfW(Ehdr) *)contents("/proc/self/exe"))->e_machine == __ehdr_start.e_machine);
  sprintf(path, "/proc/%d/cmdline", getpid());
  SHOW(strcmp(contents(path), args[0])), TEXT(contents(path) + strlen(args[0]) + 1);
  TEXT(contents("/proc/self/environ")), TEXT(contents("/proc/self/comm"));
  for (long *entry = (long *)contents("/proc/self/auxv"); *entry; entry += 2)
    if (*entry == AT_ENTRY) SHOW(entry[1] == (long)_start);
  SHOW(atoi(strstr(contents("/proc/self/status"), "Threads:") + 8));
  sigset_t blocked;
  sigemptyset(&blocked), sigaddset(&blocked, SIGSEGV), sigprocmask(SIG_SETMASK, &blocked, 0), signal(SIGUSR2, exit);
  TEXT(strtok(strstr(contents("/proc/self/status"), "SigBlk:"), "\n"));
  TEXT(strtok(strstr(contents("/proc/self/status"), "SigCgt:"), "\n"));
  sigprocmask(SIG_UNBLOCK, &blocked, 0);
  SHOW(atoi(contents("/proc/self/stat")) == getpid()), TEXT(strtok(strchr(contents("/proc/self/stat"), '('), " "));
  SHOW(write(open("/proc/self/maps", O_RDONLY), "x", 1));
  struct dirent **tasks;
  SHOW(scandir("/proc/self/task", &tasks, 0, 0));
  mapping(main), mapping(path), mapping(malloc(1)), mapping(mmap(0, PAGE, PROT_NONE, ANONYMOUS, -1, 0));
  int cpus = 0;
  for (char *at = contents("/proc/cpuinfo"); (at = strstr(at, "processor\t")); at++) cpus++;
  SHOW(cpus), SHOW(get_nprocs());

  pthread_attr_t attributes;
  char *stack;
  size_t size;
  SHOW(pthread_getattr_np(pthread_self(), &attributes));
  pthread_attr_getstack(&attributes, (void **)&stack, &size);
  SHOW(stack < path && path < stack + size);

  struct sigaction action;
  for (int signal = 1; signal < 32; signal++)
    if (sigaction(signal, 0, &action) || action.sa_handler != SIG_DFL) printf("signal %d is not at its default\n", signal);
  for (int resource = 0; resource < 16; resource++) {
    struct rlimit limit;
    getrlimit(resource, &limit);
    printf("limit %d: %ld %ld\n", resource, limit.rlim_cur, limit.rlim_max);
  }

  struct utsname names;
  uname(&names), TEXT(names.sysname), TEXT(names.release), TEXT(names.nodename);
  cpu_set_t set;
  SHOW(sched_getaffinity(0, sizeof set, &set)), SHOW(CPU_COUNT(&set)), SHOW(CPU_ISSET(sched_getcpu(), &set));
  SHOW(prctl(PR_SET_NAME, "a name that is far too long")), SHOW(prctl(PR_GET_NAME, path)), TEXT(path);
  SHOW(getuid()), SHOW(getegid()), SHOW(getgroups(0, 0)), SHOW(gettid() == getpid()), SHOW(getpriority(PRIO_PROCESS, 0));

  struct timespec before, after;
  struct timeval now;
  clock_gettime(CLOCK_MONOTONIC, &before);
  SHOW(nanosleep(&(struct timespec){0, 2000000}, 0)), SHOW(nanosleep(&(struct timespec){0, -1}, 0));
  clock_gettime(CLOCK_MONOTONIC, &after);
  SHOW((after.tv_sec - before.tv_sec) * 1000000000 + after.tv_nsec - before.tv_nsec >= 2000000);
  SHOW(clock_gettime(99, &after)), SHOW(gettimeofday(&now, 0)), SHOW(labs(time(0) - now.tv_sec) < 100);
}
