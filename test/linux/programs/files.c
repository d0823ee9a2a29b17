#include "show.h"
#include <dirent.h>
#include <linux/openat2.h>
#include <sys/file.h>
#include <sys/sendfile.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <sys/xattr.h>

static void describe(const char *path) {
  struct stat s;
  if (SHOW(lstat(path, &s)) == 0)
    printf("%s: mode %o, %d links, owner %d:%d, size %ld, device %d:%d, block %d\n", path, s.st_mode, (int)s.st_nlink,
           s.st_uid, s.st_gid, s.st_size, major(s.st_rdev), minor(s.st_rdev), (int)s.st_blksize);
}

int main(void) {
  char text[64] = "", more[8] = "";
  umask(022);
  int fd = SHOW(open("a", O_RDWR | O_CREAT | O_EXCL, 0666));
  SHOW(open("a", O_RDWR | O_CREAT | O_EXCL, 0666));
  SHOW(write(fd, "hello, world", 12));
  SHOW(pread(fd, text, 5, 7));
  TEXT(text);
  SHOW(writev(fd, (struct iovec[]){{"ab", 2}, {0, 0}, {"cde", 3}}, 3));
  SHOW(preadv(fd, (struct iovec[]){{text, 14}, {more, 7}}, 2, 0));
  TEXT(text), TEXT(more);
  SHOW(lseek(fd, 5L << 32, SEEK_SET));
  SHOW(lseek(fd, -1, SEEK_SET));
  SHOW(pwrite(fd, "x", 1, INT64_MAX));
  SHOW(ftruncate(fd, 3L << 31));
  describe("a"), describe("/dev/null"), describe("missing");
  SHOW(truncate("a", 17));

  struct stat s;
  struct statx x;
  SHOW(futimens(fd, (struct timespec[]){{1, 2}, {5000000000, 999999999}}));
  SHOW(fstat(fd, &s));
  printf("%ld.%ld %ld.%ld\n", s.st_atim.tv_sec, s.st_atim.tv_nsec, s.st_mtim.tv_sec, s.st_mtim.tv_nsec);
  SHOW(statx(AT_FDCWD, "a", 0, STATX_BASIC_STATS, &x));
  SHOW(x.stx_ino == s.st_ino && makedev(x.stx_dev_major, x.stx_dev_minor) == s.st_dev);
  SHOW(x.stx_blocks == s.st_blocks && x.stx_ctime.tv_nsec == s.st_ctim.tv_nsec);
  SHOW(syscall(SYS_fstat, AT_FDCWD, &s));
  SHOW(fstatat(AT_FDCWD, "", &s, 0));
  SHOW(fstatat(AT_FDCWD, "a", &s, 1));

  SHOW(mkdir("d", 0750));
  int folder = SHOW(open("d", O_DIRECTORY));
  SHOW(symlinkat("../a", folder, "link"));
  SHOW(linkat(AT_FDCWD, "a", folder, "hard", 0));
  SHOW(mkfifoat(folder, "\xff\xfe not UTF-8", 0600));
  SHOW(readlinkat(folder, "link", text, 3));
  SHOW(readlink("a", text, 9));
  SHOW(open("d/link", O_NOFOLLOW));
  SHOW(renameat2(folder, "hard", AT_FDCWD, "a", RENAME_NOREPLACE));
  SHOW(chmod("d/link", 0604));
  describe("d/link"), describe("d/hard");
  struct dirent **names;
  for (int i = 0, n = SHOW(scandir("d", &names, 0, alphasort)); i < n; i++) printf("%s %d\n", names[i]->d_name, names[i]->d_type);
  SHOW(syscall(SYS_openat2, folder, "link", (long[]){O_RDONLY, 0, 0}, 24));
  SHOW(syscall(SYS_openat2, folder, "link", (long[]){O_RDONLY, 0, RESOLVE_BENEATH}, 24));
  SHOW(rmdir("d"));
  SHOW(access("a", X_OK));
  SHOW(faccessat(folder, "link", R_OK, AT_SYMLINK_NOFOLLOW | AT_EACCESS));
  SHOW(fchdir(folder));
  TEXT(strrchr(getcwd(0, 0), '/'));
  SHOW(syscall(SYS_getcwd, text, 2));
  SHOW(chdir(".."));
  SHOW(chdir("a"));

  static char name[PAGE + 1];
  SHOW(open(memset(name, '/', PAGE), O_RDONLY));
  WORKS(open(name + 1, O_RDONLY));

  struct statfs volume;
  SHOW(statfs(".", &volume));
  SHOW(volume.f_type), SHOW(volume.f_namelen);
  SHOW(setxattr("a", "user.k", "value", 5, 0));
  SHOW(fgetxattr(fd, "user.k", text, sizeof text));
  SHOW(llistxattr("a", 0, 0));

  int other = open("a", O_RDWR);
  struct flock lock = {.l_type = F_WRLCK, .l_start = 3, .l_len = 1L << 40}, asked = {.l_type = F_RDLCK};
  SHOW(fcntl(fd, F_OFD_SETLK, &lock));
  SHOW(fcntl(other, F_OFD_GETLK, &asked));
  SHOW(asked.l_start), SHOW(asked.l_len);
  SHOW(flock(fd, LOCK_EX)), SHOW(flock(other, LOCK_EX | LOCK_NB));

  int memory = SHOW(memfd_create("m", MFD_ALLOW_SEALING));
  off_t offset = 7;
  SHOW(sendfile(memory, fd, &offset, 5));
  SHOW(offset);
  SHOW(fcntl(memory, F_ADD_SEALS, F_SEAL_GROW));
  SHOW(write(memory, "!", 1));
  offset = 0;
  SHOW(copy_file_range(fd, &offset, open("b", O_WRONLY | O_CREAT, 0600), 0, 100, 0));
  TEXT(contents("b"));
}
