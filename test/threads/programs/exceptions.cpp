// C++ exceptions: across frames, across threads, and out of a signal handler.
#include <csignal>
#include <cstdio>
#include <future>
#include <stdexcept>
#include <string>
#include <vector>

static thread_local int unwound;

struct Guard {
  ~Guard() { unwound++; }
};

static void descend(int depth, int id) {
  Guard guard;
  if (depth == 0) throw std::runtime_error("thread " + std::to_string(id));
  descend(depth - 1, id);
}

static int work(int id) {
  for (int i = 0; i < 20; i++) {
    try {
      descend(10, id);
    } catch (const std::logic_error &) {
      return -1;
    } catch (const std::exception &) {
    }
  }
  if (id % 2) descend(0, id);
  return unwound;
}

int main() {
  std::vector<std::future<int>> results;
  for (int id = 0; id < 4; id++) results.push_back(std::async(std::launch::async, work, id));
  for (auto &result : results) {
    try {
      std::printf("unwound %d\n", result.get());
    } catch (const std::exception &error) {
      std::printf("caught %s\n", error.what());
    }
  }

  std::signal(SIGSEGV, [](int signal) { throw signal; });
  try {
    Guard guard;
    int *volatile nowhere = nullptr;
    *nowhere = 1;
  } catch (int signal) {
    std::printf("caught signal %d, unwound %d\n", signal, unwound);
  }
}
