// What network, mount and namespace tools ask for. It runs as root of namespaces of its own.
#include "show.h"
#include <arpa/inet.h>
#include <linux/ethtool.h>
#include <linux/fs.h>
#include <linux/nsfs.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/route.h>
#include <sys/ioctl.h>

static void network(void) {
  int s = socket(AF_INET, SOCK_DGRAM, 0), s6 = socket(AF_INET6, SOCK_DGRAM, 0), bridges[4];
  struct ifreq request = {.ifr_name = "lo", .ifr_flags = IFF_UP}, list[4];
  SHOW(ioctl(s, SIOCSIFFLAGS, &request));
  struct ifconf all = {sizeof list, {(char *)list}};
  SHOW(ioctl(s, SIOCGIFCONF, &all) ?: all.ifc_len);
  SHOW(all.ifc_req == list), TEXT(list[0].ifr_name);
  struct ethtool_value link = {ETHTOOL_GLINK};
  request.ifr_data = (void *)&link;
  SHOW(ioctl(s, SIOCETHTOOL, &request) ?: link.data);
  SHOW(request.ifr_data == (void *)&link);
  request.ifr_data = (void *)0x400000000000;
  SHOW(ioctl(s, SIOCETHTOOL, &request));

  struct rtentry route = {.rt_flags = RTF_UP | RTF_HOST, .rt_dev = "lo"};
  *(struct sockaddr_in *)&route.rt_dst = (struct sockaddr_in){AF_INET, 0, {htonl(0x7f000009)}};
  SHOW(ioctl(s, SIOCADDRT, &route));
  SHOW(!!strstr(contents("/proc/net/route"), "lo\t0900007F"));
  SHOW(ioctl(s, SIOCDELRT, &route));
  route.rt_dev = "absent";
  SHOW(ioctl(s, SIOCADDRT, &route));
  // It ends with its page, so nothing may read it as the longer structure of IPv4.
  char *edge = pages(2) + PAGE;
  munmap(edge, PAGE);
  struct in6_rtmsg *route6 = (struct in6_rtmsg *)edge - 1;
  *route6 = (struct in6_rtmsg){.rtmsg_dst.s6_addr = {0xfd}, .rtmsg_dst_len = 8, .rtmsg_flags = RTF_UP, .rtmsg_ifindex = 1};
  SHOW(ioctl(s6, SIOCADDRT, route6));

  SHOW(ioctl(s, SIOCBRADDBR, "bridge"));
  SHOW(ioctl(s, SIOCGIFBR, (long[]){1, (long)bridges, 4}) == 1 && bridges[0] == if_nametoindex("bridge"));
  SHOW(ioctl(s, SIOCSIFNAME, &(struct ifreq){.ifr_name = "bridge", .ifr_newname = "renamed"}));
  SHOW(ioctl(s, SIOCBRDELBR, "renamed"));
  SHOW(ioctl(ioctl(s, SIOCGSKNS), NS_GET_NSTYPE));
}

static void namespaces(void) {
  uid_t owner = -1;
  int user = SHOW(ioctl(open("/proc/self/ns/net", O_RDONLY), NS_GET_USERNS));
  SHOW(ioctl(user, NS_GET_OWNER_UID, &owner) ?: owner);
  SHOW(ioctl(user, NS_GET_PARENT));
}

static void mounts(void) {
  mkdir("new", 0755), mkdir("copy", 0755);
  int system = SHOW(syscall(SYS_fsopen, "tmpfs", 0));
  SHOW(syscall(SYS_fsconfig, system, FSCONFIG_SET_STRING, "size", "1m", 0));
  SHOW(syscall(SYS_fsconfig, system, FSCONFIG_SET_STRING, "size", "much", 0));
  SHOW(syscall(SYS_fsconfig, system, FSCONFIG_CMD_CREATE, 0, 0, 0));
  int mount = SHOW(syscall(SYS_fsmount, system, 0, 0));
  SHOW(syscall(SYS_move_mount, mount, "", AT_FDCWD, "new", MOVE_MOUNT_F_EMPTY_PATH));
  SHOW(mkdir("new/old", 0755));
  int tree = SHOW(syscall(SYS_open_tree, AT_FDCWD, "new", OPEN_TREE_CLONE));
  struct mount_attr read_only = {.attr_set = MOUNT_ATTR_RDONLY};
  SHOW(syscall(SYS_mount_setattr, tree, "", AT_EMPTY_PATH, &read_only, sizeof read_only));
  SHOW(syscall(SYS_move_mount, tree, "", AT_FDCWD, "copy", MOVE_MOUNT_F_EMPTY_PATH));
  SHOW(rmdir("copy/old"));
  SHOW(syscall(SYS_fspick, AT_FDCWD, "new", 0));

  struct file_handle *handle = calloc(1, sizeof *handle + MAX_HANDLE_SZ);
  int id;
  SHOW(name_to_handle_at(AT_FDCWD, "new/old", handle, &id, 0));
  SHOW(name_to_handle_at(AT_FDCWD, "new/old", handle, &id, 0) ?: handle->handle_bytes);
  SHOW(open_by_handle_at(open("new", O_RDONLY), handle, O_DIRECTORY));

  SHOW(syscall(SYS_pivot_root, "new", "new/old"));
  SHOW(access("/old/proc", F_OK));
  SHOW(access("/proc", F_OK));
}

int main(void) { network(), namespaces(), mounts(); }
