#include "show.h"
#include <mqueue.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <time.h>

int main(void) {
  int id = shmget(IPC_PRIVATE, 5000, 0600);
  char *first = shmat(id, 0, 0), *second = shmat(id, 0, SHM_RDONLY);
  struct shmid_ds segment;
  SHOW(shmctl(id, IPC_RMID, 0));
  strcpy(first + PAGE, "/dev/null");
  TEXT(second + PAGE), SHOW(access(second + PAGE, F_OK)), SHOW(stat(".", (void *)second)), WORKS(shmat(id, first, 0));
  SHOW(shmdt(first + PAGE)), SHOW(shmdt(first)), SHOW(shmdt(first)), SHOW(access(first + PAGE, F_OK));
  SHOW(shmctl(id, IPC_STAT, &segment)), SHOW(segment.shm_segsz), SHOW(segment.shm_nattch);

  id = semget(IPC_PRIVATE, 3, 0640);
  struct semid_ds set;
  SHOW(semctl(id, 0, SETALL, (unsigned short[]){1, 2, 3})), SHOW(semctl(id, 0, SETVAL, 7));
  SHOW(semop(id, (struct sembuf[]){{0, -2, 0}, {2, 1, 0}}, 2)), SHOW(semctl(id, 0, GETVAL)), SHOW(semctl(id, 2, GETVAL));
  SHOW(semtimedop(id, &(struct sembuf){1, -9, 0}, 1, &(struct timespec){0, 1000}));
  SHOW(semctl(id, 0, IPC_STAT, &set)), SHOW(set.sem_nsems), SHOW(set.sem_perm.mode), SHOW(time(0) - set.sem_ctime < 100);
  SHOW(semctl(id, 0, IPC_RMID));

  id = msgget(IPC_PRIVATE, 0600);
  struct { long type; char text[8]; } sent = {5, "message"}, got;
  struct msqid_ds queue;
  SHOW(msgsnd(id, &sent, 8, 0)), SHOW(msgctl(id, IPC_STAT, &queue)), SHOW(queue.msg_qnum);
  SHOW(msgrcv(id, &got, 8, 4, IPC_NOWAIT)), SHOW(msgrcv(id, &got, 8, 5, 0)), TEXT(got.text), SHOW(msgctl(id, IPC_RMID, 0));

  char name[32];
  unsigned priority = 0;
  sprintf(name, "/tcg-test-%d", getpid());
  mqd_t posix = SHOW(mq_open(name, O_RDWR | O_CREAT, 0600, &(struct mq_attr){0, 2, 8}));
  SHOW(mq_unlink(name)), SHOW(mq_send(posix, "other", 6, 3));
  SHOW(mq_receive(posix, got.text, 8, &priority)), TEXT(got.text), SHOW(priority);
}
