#include "certify/matrices/serial_blas.h"

#include <dlfcn.h>

#include <mutex>

namespace certipose::internal {
namespace {

// An integer setting of a library that CHOLMOD may or may not have brought in.
class Setting {
 public:
  Setting(const char* getter, const char* setter)
      : get_(reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, getter))),
        set_(reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, setter))) {}

  // Returns the value it had.
  int exchange(int value) const {
    if (get_ == nullptr || set_ == nullptr) return value;
    const int previous = get_();
    if (previous != value) set_(value);
    return previous;
  }

 private:
  int (*get_)();
  void (*set_)(int);
};

const Setting& openmp_levels() {
  static const Setting setting("omp_get_max_active_levels", "omp_set_max_active_levels");
  return setting;
}

void count_openblas_user(int change) {
  static const Setting threads("openblas_get_num_threads", "openblas_set_num_threads");
  static std::mutex mutex;
  static int users = 0;
  static int callers_threads = 1;
  const std::lock_guard lock(mutex);
  if (users == 0) callers_threads = threads.exchange(1);
  users += change;
  if (users == 0) threads.exchange(callers_threads);
}

}  // namespace

SerialBlas::SerialBlas() : openmp_levels_(openmp_levels().exchange(0)) { count_openblas_user(1); }

SerialBlas::~SerialBlas() {
  count_openblas_user(-1);
  openmp_levels().exchange(openmp_levels_);
}

}  // namespace certipose::internal
