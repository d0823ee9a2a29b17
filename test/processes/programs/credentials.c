/* It needs root, and a copy of itself named "program" in a working directory that anyone may enter. */
#include "common.h"
#include "tasks.h"
#include <grp.h>
#include <linux/capability.h>
#include <linux/securebits.h>
#include <sys/auxv.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/sendfile.h>
#include <sys/xattr.h>

enum { USER = 4321, OTHER = 4322 };
#define BIT(capability) (1ul << (capability))
#define SOME (BIT(CAP_CHOWN) | BIT(CAP_KILL) | BIT(CAP_SYSLOG))

static struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3};
static struct __user_cap_data_struct sets[2];
#define SET(name) (syscall(SYS_capget, &header, sets), sets[0].name | (unsigned long)sets[1].name << 32)

static void set_capabilities(unsigned long effective, unsigned long permitted, unsigned long inheritable) {
  struct __user_cap_header_struct own = {_LINUX_CAPABILITY_VERSION_3, gettid()};
  struct __user_cap_data_struct wanted[] = {{effective, permitted, inheritable}, {effective >> 32, permitted >> 32, inheritable >> 32}};
  if (syscall(SYS_capset, &own, wanted)) abort();
}

static int report(void) {
  uid_t user[3], group[3];
  unsigned long ambient = 0, bounding = 0;
  int death;
  struct rlimit stack;
  getresuid(user, user + 1, user + 2), getresgid(group, group + 1, group + 2);
  for (int i = 0; i < 64; i++) {
    if (prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_IS_SET, i, 0, 0) == 1) ambient |= BIT(i);
    if (prctl(PR_CAPBSET_READ, i) == 1) bounding |= BIT(i);
  }
  prctl(PR_GET_PDEATHSIG, &death), getrlimit(RLIMIT_STACK, &stack);
  say("user %d %d %d %d, group %d %d %d %d and %d more", user[0], user[1], user[2], setfsuid(-1),
      group[0], group[1], group[2], setfsgid(-1), getgroups(0, 0));
  say("effective %lx, permitted %lx, inheritable %lx, ambient %lx, bounding %lx", SET(effective), SET(permitted),
      SET(inheritable), ambient, bounding);
  say("secure bits %x, no new %d, dumpable %d, death signal %d, AT_SECURE %ld, AT_EUID %ld, stack %ld",
      prctl(PR_GET_SECUREBITS), prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0), prctl(PR_GET_DUMPABLE) == 1, death,
      getauxval(AT_SECURE), getauxval(AT_EUID), stack.rlim_cur >> 20);
  SHOW(open("private", O_RDONLY));
  look();
  return 0;
}

static void run(char *program) {
  char ends[32];
  struct rlimit stack;
  sprintf(ends, "%d %d", requests[1], answers[0]);
  getrlimit(RLIMIT_STACK, &stack), stack.rlim_cur = 16 << 20, setrlimit(RLIMIT_STACK, &stack);
  prctl(PR_SET_PDEATHSIG, SIGHUP);
  SHOW(execl(program, "name", ends, NULL));
}

static void become_user(void) { setgroups(0, 0), setresgid(USER, USER, USER), setresuid(USER, USER, USER); }

static void keep_capabilities(void) {
  prctl(PR_SET_KEEPCAPS, 1), become_user();
  set_capabilities(SET(permitted), SET(permitted), SOME);
  prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_SYSLOG, 0, 0);
}

/* The C library's own calls would change every thread. */
static void *drop_and_run(void *unused) {
  prctl(PR_CAPBSET_DROP, CAP_MKNOD), prctl(PR_SET_KEEPCAPS, 1);
  syscall(SYS_setgroups, 1, &(gid_t){OTHER}), syscall(SYS_setresgid, USER, USER, 0), syscall(SYS_setresuid, USER, USER, OTHER);
  set_capabilities(0, SOME, SOME), prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_KILL, 0, 0);
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  run("program");
}

static void copy(char *name, uid_t owner, int mode) {
  int from = open("program", O_RDONLY), to = creat(name, 0700);
  sendfile(to, from, 0, 1 << 30), fchown(to, owner, owner), fchmod(to, mode);
  close(from), close(to);
}

static void execs(void) {
  WATCHED("root", prctl(PR_SET_DUMPABLE, 0), prctl(PR_SET_KEEPCAPS, 1), run("program"));
  WATCHED("a user", become_user(), run("program"));
  WATCHED("saved ids", setresgid(USER, USER, 0), setresuid(USER, USER, 0), run("program"));
  WATCHED("really root", setresuid(0, USER, 0), run("program"));
  WATCHED("effectively root", setresuid(USER, 0, USER), run("program"));
  WATCHED("file-system ids", setfsgid(USER), setfsuid(USER), run("program"));
  WATCHED("ambient", keep_capabilities(), run("program"));
  WATCHED("ambient, and root saved", setresuid(USER, USER, 0), set_capabilities(0, SOME, SOME),
          prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_KILL, 0, 0), run("program"));
  WATCHED("bounded", set_capabilities(BIT(CAP_SETPCAP), SET(permitted), SOME), prctl(PR_CAPBSET_DROP, CAP_KILL),
          prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE), run("program"));
  WATCHED("no root", prctl(PR_SET_SECUREBITS, SECBIT_NOROOT | SECBIT_KEEP_CAPS), run("program"));
  WATCHED("no new privileges", set_capabilities(0, SOME, 0), prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), run("program"));
  WATCHED("root again", set_capabilities(0, SOME, 0), run("program"));
  WATCHED("from a thread", start(drop_and_run, 0), nap(0));

  copy("set-id", OTHER, 06755), copy("capable", 0, 0755);
  struct vfs_cap_data granted = {VFS_CAP_REVISION_2 | VFS_CAP_FLAGS_EFFECTIVE, {{BIT(CAP_DAC_OVERRIDE), BIT(CAP_KILL)}}};
  setxattr("capable", "security.capability", &granted, sizeof granted, 0);
  WATCHED("set-user-ID", run("set-id"));
  WATCHED("set-user-ID, ambient", keep_capabilities(), run("set-id"));
  WATCHED("set-user-ID, refused", prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), run("set-id"));
  WATCHED("file capabilities", keep_capabilities(), run("capable"));
}

static void changes(void) {
  WATCHED("each change", setgroups(2, (gid_t[]){USER, OTHER}), look(), setregid(USER, OTHER), look(),
          setfsuid(USER), look(), prctl(PR_CAPBSET_DROP, CAP_MKNOD), look(), keep_capabilities(), look(),
          prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), look(), set_capabilities(0, 0, 0), look());
  WATCHED("with threads", start(nap, 0), start(nap, 0), become_user(), look());
  CHILD("locks on memory", mlockall(MCL_FUTURE), become_user(); setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){1 << 20, 1 << 20});
        execl("program", "name", "map", NULL));
}

int main(int argc, char **argv) {
  if (argc > 1 && !strcmp(argv[1], "map")) return mmap(0, 8 << 20, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED;
  if (argc > 1) return sscanf(argv[1], "%d %d", requests + 1, answers), report();
  close(creat("private", 0600));
  execs(), changes();
}
