// Runs a command under a seccomp filter, so that the real kernel fails or pauses chosen calls.
//
//   faults RULE... -- COMMAND...
//
//   CALLS=ERRNO     always answer ERRNO
//   CALLS@N=ERRNO   answer ERRNO to the Nth of these calls, counted over all threads
//   CALLS@N+=ERRNO  the same from the Nth on
//   CALLS@N!SHELL   before the Nth goes ahead, run SHELL, unfiltered, with $PID the command's pid
//   CALLS@N!KILL    kill the process in place of the Nth
//
// CALLS is a list with commas. ERRNO is a number, and after @N a negative one makes the call
// return its opposite, and SUCCESS makes it return zero. With FAULTS_WHILE set, calls are counted
// only while the file that it names exists.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define CALL(name) \
  { #name, SYS_##name }
static const struct {
  const char* name;
  int number;
} known[] = {
    CALL(symlinkat),    CALL(readlinkat), CALL(unlinkat),  CALL(mkdirat),    CALL(renameat),
    CALL(renameat2),    CALL(openat2),    CALL(fsync),     CALL(faccessat2), CALL(openat),
    CALL(statx),        CALL(fchownat),   CALL(utimensat), CALL(fstatfs),    CALL(getdents64),
    CALL(fchmod),       CALL(linkat),     CALL(flock),     CALL(fchown),     CALL(fdatasync),
    {"fchmodat2", 452},
#ifdef SYS_symlink
    CALL(symlink),      CALL(rename),     CALL(mkdir),
#else
    {"symlink", SYS_symlinkat}, {"rename", SYS_renameat}, {"mkdir", SYS_mkdirat},
#endif
};

enum { kMaxRules = 32, kMaxCalls = 16 };
static struct rule {
  int calls[kMaxCalls], count, nth, onward, error, seen;
  const char* shell;
} rules[kMaxRules];
static int rule_count;

static void die(const char* what) {
  perror(what);
  exit(125);
}

static void parse(char* text, struct rule* rule) {
  char* rest = text + strcspn(text, "@=");
  char* names = strndup(text, rest - text);
  for (char* name = strtok(names, ","); name; name = strtok(NULL, ",")) {
    size_t i = 0;
    while (i < sizeof known / sizeof *known && strcmp(known[i].name, name)) i++;
    errno = EINVAL;
    if (i == sizeof known / sizeof *known) die(name);
    rule->calls[rule->count++] = known[i].number;
  }
  free(names);
  if (*rest == '@') rule->nth = strtol(rest + 1, &rest, 10);
  if (*rest == '+') rule->onward = *rest++;
  if (*rest == '!') rule->shell = rest + 1;
  if (*rest == '=') rule->error = atoi(rest + 1);
}

static int install_filter(int listen) {
  struct sock_filter code[2 + 2 * kMaxRules * kMaxCalls] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
  unsigned short length = 1;
  for (struct rule* rule = rules; rule < rules + rule_count; rule++) {
    unsigned action = rule->nth ? SECCOMP_RET_USER_NOTIF : SECCOMP_RET_ERRNO | rule->error;
    for (int i = 0; i < rule->count; i++) {
      code[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, rule->calls[i], 0, 1);
      code[length++] = (struct sock_filter)BPF_STMT(BPF_RET, action);
    }
  }
  code[length++] = (struct sock_filter)BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW);
  struct sock_fprog program = {length, code};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)) die("prctl");
  int flags = listen ? SECCOMP_FILTER_FLAG_NEW_LISTENER : 0;
  int listener = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
  if (listener < 0) die("seccomp");
  return listener;
}

static void answer(int listener) {
  struct seccomp_notif call = {0};
  if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call)) return;
  int error = 0, answered = 0;
  const char* gate = getenv("FAULTS_WHILE");
  const int counting = gate == NULL || access(gate, F_OK) == 0;
  for (struct rule* rule = rules; counting && rule < rules + rule_count; rule++) {
    int matches = 0;
    for (int i = 0; i < rule->count; i++) matches |= rule->calls[i] == call.data.nr;
    if (!matches || ++rule->seen < rule->nth || (rule->seen > rule->nth && !rule->onward)) continue;
    if (!rule->shell) {
      error = rule->error, answered = 1;
    } else if (strcmp(rule->shell, "KILL") == 0) {
      // No reply: a thread that gets one before it wakes to the signal still makes the call.
      if (kill(call.pid, SIGKILL)) die("kill");
      return;
    } else if (system(rule->shell)) {
      die(rule->shell);
    }
  }
  struct seccomp_notif_resp reply = {call.id, error < 0 ? -error : 0, error < 0 ? 0 : -error,
                                     answered ? 0 : SECCOMP_USER_NOTIF_FLAG_CONTINUE};
  ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &reply);
}

// The child shares the descriptor table until its exec, which is how the listener gets here.
static int supervise(char** command) {
  int channel[2], listener;
  if (pipe2(channel, O_CLOEXEC)) die("pipe");
  pid_t child = syscall(SYS_clone, CLONE_FILES | SIGCHLD, 0, 0, 0, 0);
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    listener = install_filter(1);
    if (write(channel[1], &listener, sizeof listener) < 0) die("write");
    execvp(*command, command);
    die(*command);
  }
  if (child < 0 || read(channel[0], &listener, sizeof listener) < 0) die("clone");
  char pid[16];
  snprintf(pid, sizeof pid, "%d", child);
  setenv("PID", pid, 1);

  struct pollfd events[] = {{listener, POLLIN, 0}, {syscall(SYS_pidfd_open, child, 0), POLLIN, 0}};
  while (poll(events, 2, -1) > 0 && !events[1].revents) {
    if (events[0].revents & POLLIN) answer(listener);
  }
  int status;
  waitpid(child, &status, 0);
  if (WIFSIGNALED(status)) raise(WTERMSIG(status));
  return WEXITSTATUS(status);
}

int main(int argc, char** argv) {
  int at = 1, counted = 0;
  for (; at < argc && strcmp(argv[at], "--") && rule_count < kMaxRules; at++) {
    parse(argv[at], &rules[rule_count]);
    counted |= rules[rule_count++].nth;
  }
  if (counted) return supervise(argv + at + 1);
  install_filter(0);
  execvp(argv[at + 1], argv + at + 1);
  die(argv[at + 1]);
}
