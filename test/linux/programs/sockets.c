#include "show.h"
#include <arpa/inet.h>
#include <linux/filter.h>
#include <net/if.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>

static void stream(void) {
  char text[16] = "";
  struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}}, peer;
  socklen_t size = sizeof address;
  int server = SHOW(socket(AF_INET, SOCK_STREAM, 0)), client = SHOW(socket(AF_INET, SOCK_STREAM, 0)), value = 1;
  SHOW(bind(server, &address, size)), SHOW(listen(server, 1)), SHOW(getsockname(server, &address, &size));
  SHOW(connect(client, &address, size));
  int served = SHOW(accept4(server, &peer, &size, SOCK_CLOEXEC));
  SHOW(size), TEXT(inet_ntoa(peer.sin_addr)), SHOW(fcntl(served, F_GETFD));
  SHOW(setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &value, sizeof value));
  SHOW(getsockopt(client, SOL_SOCKET, SO_TYPE, &value, &size)), SHOW(value), SHOW(size);
  SHOW(setsockopt(served, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, 1000}, sizeof(struct timeval)));
  SHOW(recv(served, text, 9, 0));
  SHOW(send(client, "ping", 4, 0)), SHOW(shutdown(client, SHUT_WR));
  SHOW(recv(served, text, 9, MSG_WAITALL)), TEXT(text);
  SHOW(send(client, "x", 1, MSG_NOSIGNAL));

  struct ifreq interfaces[16];
  struct ifconf list = {sizeof interfaces, {(char *)interfaces}};
  SHOW(ioctl(server, SIOCGIFCONF, &list)), SHOW(list.ifc_len), TEXT(interfaces[0].ifr_name), SHOW(if_nametoindex("lo"));
}

static void messages(void) {
  int pair[2], ends[2], on = 1;
  char first[4] = "", second[8] = "";
  SHOW(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, pair)), SHOW(pair[0]), SHOW(pair[1]);
  SHOW(bind(pair[0], &(struct sockaddr_un){AF_UNIX, "name"}, sizeof(struct sockaddr_un)));
  setsockopt(pair[1], SOL_SOCKET, SO_PASSCRED, &on, sizeof on);
  pipe(ends);

  _Alignas(8) char control[128];
  struct msghdr sent = {0, 0, (struct iovec[]){{"hello", 5}, {" world", 6}}, 2, control, CMSG_SPACE(sizeof ends)};
  *CMSG_FIRSTHDR(&sent) = (struct cmsghdr){CMSG_LEN(sizeof ends), SOL_SOCKET, SCM_RIGHTS};
  memcpy(CMSG_DATA(CMSG_FIRSTHDR(&sent)), ends, sizeof ends);
  SHOW(sendmsg(pair[0], &sent, 0));

  struct sockaddr_un from;
  struct msghdr got = {&from, sizeof from, (struct iovec[]){{first, 3}, {second, 5}}, 2, control, sizeof control};
  SHOW(recvmsg(pair[1], &got, 0)), TEXT(first), TEXT(second), TEXT(from.sun_path);
  SHOW(got.msg_flags), SHOW(got.msg_namelen), SHOW(got.msg_controllen);
  struct cmsghdr *header = CMSG_FIRSTHDR(&got);
  SHOW(((struct ucred *)CMSG_DATA(header))->pid == getpid());
  int *passed = (int *)CMSG_DATA(CMSG_NXTHDR(&got, header));
  SHOW(passed[0]), SHOW(passed[1]), SHOW(write(passed[1], "abc", 3)), SHOW(read(ends[0], first, 3)), TEXT(first);

  struct iovec parts[] = {{first, 1}, {second, 2}, {first, 3}};
  struct mmsghdr batch[] = {{{0, 0, parts, 1}}, {{0, 0, parts + 1, 1}}, {{0, 0, parts + 2, 1}}};
  SHOW(sendmmsg(pair[0], batch, 2, 0)), SHOW(batch[1].msg_len);
  SHOW(recvmmsg(pair[1], batch + 1, 2, 0, 0)), SHOW(batch[1].msg_len), SHOW(batch[2].msg_len);
  SHOW(recvmmsg(pair[1], batch, 3, 0, 0));

  struct sock_fprog keep_two = {1, &(struct sock_filter)BPF_STMT(BPF_RET, 2)};
  SHOW(setsockopt(pair[1], SOL_SOCKET, SO_ATTACH_FILTER, &keep_two, sizeof keep_two));
  SHOW(send(pair[0], "abcdef", 6, 0)), SHOW(recv(pair[1], second, 8, 0));
}

int main(void) { stream(), messages(); }
