#include "show.h"
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/select.h>
#include <sys/timerfd.h>

int main(void) {
  int ends[2];
  uint64_t count = 0;
  SHOW(pipe2(ends, O_NONBLOCK)), SHOW(ends[0]), SHOW(ends[1]);
  int event = SHOW(dup2(eventfd(3, 0), 63));

  struct pollfd polled[] = {{ends[0], POLLIN}, {-1, POLLIN}, {ends[1], POLLOUT}, {event, POLLIN}};
  SHOW(poll(polled, 4, -1));
  for (int i = 0; i < 4; i++) printf("%d: %d\n", polled[i].fd, polled[i].revents);
  SHOW(poll(polled, 1, 1));

  fd_set readers, writers;
  FD_ZERO(&readers);
  FD_ZERO(&writers);
  FD_SET(ends[0], &readers), FD_SET(event, &readers), FD_SET(ends[1], &writers);
  SHOW(select(64, &readers, &writers, 0, 0));
  SHOW(readers.fds_bits[0]), SHOW(writers.fds_bits[0]);
  SHOW(select(1 << 20, &readers, 0, 0, 0));
  struct timeval timeout = {0, 1000};
  FD_SET(ends[0], &readers);
  SHOW(select(63, &readers, 0, 0, &timeout)), SHOW(timeout.tv_usec), SHOW(readers.fds_bits[0]);
  FD_SET(9, &readers);
  SHOW(select(64, &readers, 0, 0, 0)), SHOW(select(-1, 0, 0, 0, 0));

  int epoll = SHOW(epoll_create1(0));
  struct epoll_event ready[4] = {0};
  SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, event, &(struct epoll_event){EPOLLIN, {.u64 = 0x1122334455667788}}));
  SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[1], &(struct epoll_event){EPOLLOUT | EPOLLET, {.u64 = -2}}));
  SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, event, ready));
  for (int i = 0, n = SHOW(epoll_wait(epoll, ready, 4, -1)); i < n; i++) printf("%x %lx\n", ready[i].events, ready[i].data.u64);
  SHOW(epoll_ctl(epoll, EPOLL_CTL_DEL, event, 0));
  SHOW(epoll_pwait2(epoll, ready, 4, &(struct timespec){0, 1000}, 0)), SHOW(epoll_wait(epoll, ready, 0, 0));
  SHOW(read(event, &count, 8)), SHOW(count);

  int timer = SHOW(timerfd_create(CLOCK_MONOTONIC, 0));
  struct itimerspec old;
  SHOW(timerfd_settime(timer, 0, &(struct itimerspec){{77, 5}, {0, 1000}}, 0));
  SHOW(read(timer, &count, 8)), SHOW(count);
  SHOW(timerfd_gettime(timer, &old)), SHOW(old.it_interval.tv_sec);

  int watcher = SHOW(inotify_init1(0));
  struct { struct inotify_event event; char name[256]; } seen;
  SHOW(inotify_add_watch(watcher, ".", IN_CREATE));
  mkdir("made", 0700);
  SHOW(read(watcher, &seen, sizeof seen)), SHOW(seen.event.mask), TEXT(seen.name);
  SHOW(inotify_rm_watch(watcher, 1));
}
