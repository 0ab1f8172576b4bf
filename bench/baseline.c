// The baseline: one thread and a plain loop over symlinkat.
// Usage: baseline DIR < TARGET NUL LINK NUL ...   Prints the milliseconds that the loop took.
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

int main(int argc, char** argv) {
  char** fields = NULL;
  size_t count = 0, size = 0;
  for (char* field = NULL; getdelim(&field, &size, 0, stdin) > 0; field = NULL, size = 0) {
    if (count % 4096 == 0) fields = realloc(fields, (count + 4096) * sizeof *fields);
    fields[count++] = field;
  }
  const int dir = argc == 2 ? open(argv[1], O_RDONLY | O_DIRECTORY) : -1;

  const double start = now();
  for (size_t i = 0; i + 1 < count; i += 2) {
    if (symlinkat(fields[i], dir, fields[i + 1]) != 0) {
      perror(fields[i + 1]);
      return 1;
    }
  }
  printf("%f\n", now() - start);
  return 0;
}
