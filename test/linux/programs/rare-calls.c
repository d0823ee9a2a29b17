// AIO, other processes' memory, message notification, prctl, keys, and the checks of some arguments.
#include "show.h"
#include <linux/aio_abi.h>
#include <linux/keyctl.h>
#include <mqueue.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>

#define AT(pointer) ((uintptr_t)(pointer))

static void aio(void) {
  aio_context_t context = 0, used = 1;
  struct io_event events[4];
  char first[4] = "", second[4] = "";
  int file = open("data", O_RDWR | O_CREAT, 0600), counter = eventfd(0, 0), ends[2];
  SHOW(syscall(SYS_io_setup, 0, &context));
  SHOW(syscall(SYS_io_setup, 4, &used));
  SHOW(syscall(SYS_io_setup, 4, 8L));
  SHOW(syscall(SYS_io_setup, 4, &context));
  WORKS(*(volatile int *)context & 0);
  pipe(ends);
  struct iovec parts[] = {{first, 3}, {second, 3}};
  struct iocb put = {.aio_data = 0x8123456789abcdef, .aio_lio_opcode = IOCB_CMD_PWRITE, .aio_fildes = file,
                     .aio_buf = AT("abcdef"), .aio_nbytes = 6, .aio_flags = IOCB_FLAG_RESFD, .aio_resfd = counter};
  struct iocb get = {.aio_data = 2, .aio_lio_opcode = IOCB_CMD_PREADV, .aio_fildes = file, .aio_buf = AT(parts), .aio_nbytes = 2};
  struct iocb watch = {.aio_data = 1, .aio_lio_opcode = IOCB_CMD_POLL, .aio_fildes = ends[0], .aio_buf = POLLIN};
  struct iocb bad = {.aio_lio_opcode = IOCB_CMD_PREAD, .aio_fildes = 999};
  SHOW(syscall(SYS_io_submit, context, 5L, (struct iocb *[]){&put, &get, &watch, &bad, &put}));
  SHOW(syscall(SYS_io_submit, context, 1L, (struct iocb *[]){&bad}));
  SHOW(syscall(SYS_io_submit, context, 1L, (struct iocb *[]){0}));
  SHOW(syscall(SYS_io_submit, context, -1L, 0));
  SHOW(syscall(SYS_io_submit, context, 0L, 0));
  SHOW(syscall(SYS_io_cancel, context, &get, events));
  SHOW(syscall(SYS_io_cancel, context, &watch, events));
  SHOW(syscall(SYS_io_getevents, context, 3L, 4L, events, 0));
  struct iocb *order[] = {&put, &get, &watch};
  for (int i = 0; i < 3; i++) printf("%llx %d %lld\n", events[i].data, events[i].obj == AT(order[i]), events[i].res);
  TEXT(first), TEXT(second);
  SHOW(read(counter, events, 8));
  SHOW(syscall(SYS_io_getevents, context, 1L, 4L, events, &(struct timespec){0, 1000}));
  SHOW(syscall(SYS_io_getevents, context, 2L, 1L, events, 0));
  fflush(stdout);
  if (fork() == 0) SHOW(syscall(SYS_io_destroy, context)), exit(0);
  wait(0);
  SHOW(syscall(SYS_io_destroy, context));
  SHOW(syscall(SYS_io_destroy, context));
}

static char word[8] = "parent";

static void peek(pid_t pid, void *at) {
  char copy[8] = "";
  SHOW(process_vm_readv(pid, &(struct iovec){copy, 7}, 1, &(struct iovec){at, 7}, 1, 0));
  TEXT(copy);
}

static void other_processes(void) {
  int ready[2], file = open(".", O_RDONLY);
  char byte;
  pipe(ready), fflush(stdout);
  pid_t child = fork();
  if (child == 0) strcpy(word, "child"), write(ready[1], "", 1), pause();
  read(ready[0], &byte, 1);
  peek(getpid(), word), peek(child, word), peek(child, (void *)8), peek(0x3fffffff, word);
  SHOW(process_vm_writev(child, &(struct iovec){"CH", 2}, 1, (struct iovec[]){{word, 1}, {word + 2, 1}}, 2, 0));
  peek(child, word);
  SHOW(process_vm_readv(child, &(struct iovec){&byte, 1}, 1, &(struct iovec){word, 1}, 1, 1));
  SHOW(process_vm_readv(child, &(struct iovec){&byte, 1}, 1, &(struct iovec){word, 1}, 1025, 0));
  int copy = syscall(SYS_pidfd_getfd, syscall(SYS_pidfd_open, child, 0), file, 0);
  SHOW(syscall(SYS_kcmp, getpid(), child, 0, copy, file));
  SHOW(syscall(SYS_kcmp, getpid(), child, 0, copy, ready[0]) > 0);
  kill(child, SIGKILL), wait(0);
}

static void notified(union sigval value) { sem_post(value.sival_ptr); }

static void notification(void) {
  char name[32];
  sem_t done;
  sigset_t set;
  siginfo_t info;
  sprintf(name, "/tcg-test-%d", getpid());
  mqd_t queue = mq_open(name, O_RDWR | O_CREAT, 0600, &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = 8});
  mq_unlink(name), sem_init(&done, 0, 0);
  sigemptyset(&set), sigaddset(&set, SIGUSR1), sigprocmask(SIG_BLOCK, &set, 0);
  struct sigevent by_signal = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1, .sigev_value.sival_int = 77};
  SHOW(mq_notify(queue, &by_signal));
  SHOW(mq_notify(queue, &by_signal));
  mq_send(queue, "", 0, 0), sigwaitinfo(&set, &info), mq_receive(queue, name, 8, 0);
  SHOW(info.si_value.sival_int);
  struct sigevent by_thread = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = notified, .sigev_value.sival_ptr = &done};
  if (SHOW(mq_notify(queue, &by_thread)) == 0) mq_send(queue, "", 0, 0), SHOW(sem_wait(&done));
  SHOW(mq_notify(queue, 0));
}

static void options(void) {
  long vector[64] = {0}, page_size = 0;
  int id, *address;
  SHOW(prctl(0x41555856, vector, sizeof vector, 0L, 0L) > 0);
  for (long *entry = vector; *entry; entry += 2) page_size = *entry == AT_PAGESZ ? entry[1] : page_size;
  SHOW(page_size);
  SHOW(prctl(0x41555856, vector, 8L, 1L, 0L));
  syscall(SYS_set_tid_address, &id);
  SHOW(prctl(PR_GET_TID_ADDRESS, &address) ?: address == &id);
  SHOW(prctl(PR_GET_SECCOMP));
  SHOW(prctl(PR_GET_TIMING));
  SHOW(prctl(PR_MCE_KILL, PR_MCE_KILL_SET, PR_MCE_KILL_EARLY, 0L, 0L));
  SHOW(prctl(PR_MCE_KILL_GET, 0L, 0L, 0L, 0L));
  SHOW(prctl(9999));
}

static void keys_and_nodes(void) {
  char payload[8] = "", *page = pages(2);
  int mode = -1, node = -1;
  long key = syscall(SYS_add_key, "user", "name", "secret", 6L, KEY_SPEC_THREAD_KEYRING);
  SHOW(syscall(SYS_keyctl, KEYCTL_READ, key, payload, 7L));
  TEXT(payload);
  SHOW(syscall(SYS_keyctl, KEYCTL_SEARCH, KEY_SPEC_THREAD_KEYRING, "user", "name", 0L) == key);
  SHOW(syscall(SYS_keyctl, KEYCTL_REVOKE, key));
  munmap(page + PAGE, PAGE), *page = 1;
  SHOW(syscall(SYS_mbind, page, PAGE, 2, &(long){1}, 2L, 0));
  SHOW(syscall(SYS_get_mempolicy, &mode, 0, 0L, page, 2L) ?: mode);
  SHOW(syscall(SYS_get_mempolicy, &mode, 0, 0L, page + PAGE, 2L));
  SHOW(syscall(SYS_mbind, page, 2 * PAGE, 0, 0, 0L, 0));
  SHOW(syscall(SYS_move_pages, 0, 1L, &page, 0, &node, 0) ?: node >= 0);
}

static void rearranged(void) {
  char *both = mmap(0, 2 * PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  uint32_t size = 0;
  both[PAGE] = 7;
  SHOW(remap_file_pages(both, PAGE, 0, 1, 0) ?: both[0]);
  SHOW(remap_file_pages(both, PAGE, 1, 1, 0));
  SHOW(remap_file_pages(pages(1), PAGE, 0, 0, 0));
  SHOW(syscall(461 /* lsm_list_modules */, both, &size, 0));
  SHOW(syscall(461, both, &size, 0) > 0 ? both[0] : 0);
}

static void arguments(void) {
  int watcher = inotify_init(), pair[2];
  SHOW(ioctl(watcher, _IOW('I', 0, int), 77L) ?: inotify_add_watch(watcher, ".", IN_DELETE_SELF));
  SHOW(ioctl(999, 0x8946, 8L));
  SHOW(ioctl(watcher, 0x8946, 8L));
  socketpair(AF_UNIX, SOCK_DGRAM, 0, pair);
  struct mmsghdr messages[2] = {0};
  struct timespec timeout = {5, 0};
  for (int i = 0; i < 3; i++) write(pair[1], "", 0);
  SHOW(recvmmsg(pair[0], messages, 1, 0, &(struct timespec){-1, 0}));
  SHOW(recvmmsg(pair[0], messages, 1, 0, &(struct timespec){0, 1000000000}));
  SHOW(recvmmsg(pair[0], messages, 2, 0, &(struct timespec){0, 0}));
  SHOW(recvmmsg(pair[0], messages, 2, 0, &timeout));
  SHOW(timeout.tv_sec < 5);
  SHOW(recvmmsg(999, messages, 0, 0, 0));
  SHOW(sendmmsg(watcher, messages, 0, 0));
}

int main(void) { aio(), other_processes(), notification(), options(), keys_and_nodes(), rearranged(), arguments(); }
