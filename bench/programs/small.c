int puts(const char *);

int main(int count, char **args) {
  for (int index = 1; index < count; index++) puts(args[index]);
  return 0;
}
