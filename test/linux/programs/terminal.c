#include "show.h"
#include <sys/ioctl.h>
#include <termios.h>

int main(void) {
  char text[16] = "";
  int master = SHOW(posix_openpt(O_RDWR | O_NOCTTY)), waiting;
  SHOW(grantpt(master)), SHOW(unlockpt(master));
  int slave = SHOW(ioctl(master, TIOCGPTPEER, O_RDWR | O_NOCTTY));
  SHOW(isatty(slave)), SHOW(isatty(open("/dev/null", O_RDONLY)));
  SHOW(strcmp(ttyname(slave), ptsname(master)));

  struct termios modes;
  SHOW(tcgetattr(slave, &modes));
  printf("%x %x %x %x %d\n", modes.c_iflag, modes.c_oflag, modes.c_cflag, modes.c_lflag, modes.c_cc[VINTR]);
  SHOW(write(master, "ab\177c\r", 5)), SHOW(read(slave, text, sizeof text)), TEXT(text);
  cfmakeraw(&modes);
  SHOW(tcsetattr(slave, TCSAFLUSH, &modes));
  SHOW(write(master, "\3\177\r", 3)), SHOW(read(slave, text, 1)), SHOW(text[0]);
  SHOW(ioctl(slave, FIONREAD, &waiting)), SHOW(waiting);
  SHOW(tcflush(slave, TCIFLUSH)), SHOW(tcdrain(slave)), SHOW(tcgetpgrp(slave));

  struct winsize size = {24, 81};
  SHOW(ioctl(master, TIOCSWINSZ, &size));
  size.ws_col = 0;
  SHOW(ioctl(slave, TIOCGWINSZ, &size)), SHOW(size.ws_col);
  SHOW(ioctl(slave, FIOCLEX)), SHOW(fcntl(slave, F_GETFD));
  SHOW(ioctl(slave, FIONBIO, &(int){1})), SHOW(read(slave, text, 1));
}
