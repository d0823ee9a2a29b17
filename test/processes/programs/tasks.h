/* What another process sees of a process's threads, which under the emulator include Node's. */
#include <dirent.h>

static char *format(const char *form, const char *first, const char *second) {
  char *text;
  asprintf(&text, form, first, second);
  return text;
}

/* The lines of a thread's status that say what it may do, and its namespaces and root. */
static char *powers(const char *task) {
  static const char *fields[] = {"Uid:", "Gid:", "Groups:", "Cap", "NoNewPrivs:"};
  static const char *links[] = {"ns/user", "ns/mnt", "ns/net", "ns/uts", "ns/ipc", "ns/cgroup", "ns/time", "root"};
  char *all = "", line[4096];
  FILE *status = fopen(format("%s/%s", task, "status"), "r");
  while (fgets(line, sizeof line, status))
    for (int i = 0; i < 5; i++) if (!strncmp(line, fields[i], strlen(fields[i]))) all = format("%s%s", all, line);
  fclose(status);
  for (int i = 0; i < 8; i++) {
    memset(line, 0, sizeof line), readlink(format("%s/%s", task, links[i]), line, sizeof line - 1);
    all = format("%s%s\n", all, line);
  }
  return all;
}

static int threads_that_differ(pid_t process) {
  char folder[64];
  int count = 0;
  sprintf(folder, "/proc/%d", process);
  char *first = powers(folder), *tasks = format("%s/%s", folder, "task");
  DIR *list = opendir(tasks);
  for (struct dirent *entry; (entry = readdir(list));)
    if (entry->d_name[0] != '.') count += strcmp(first, powers(format("%s/%s", tasks, entry->d_name))) != 0;
  closedir(list);
  return count;
}

/* Runs statements in a child, and looks at its threads wherever it calls `look`. */
static int requests[2], answers[2];

static void look(void) {
  char byte;
  write(requests[1], "", 1), read(answers[0], &byte, 1);
}

static void watch(const char *name, pid_t child) {
  close(requests[1]);
  for (char byte; read(requests[0], &byte, 1) == 1; write(answers[1], "", 1)) VALUE(threads_that_differ(child));
  close(requests[0]), close(answers[0]), close(answers[1]);
  reap(name, child);
}

#define WATCHED(name, ...) ({ \
  pipe(requests), pipe(answers); \
  pid_t child = fork(); \
  if (child == 0) { __VA_ARGS__; _exit(0); } \
  watch(name, child); })
