#include "src/sparse/serial_blas.h"

#include <dlfcn.h>
#include <sys/mman.h>

#include <mutex>
#include <vector>

extern "C" {
int openblas_get_num_threads();
void openblas_set_num_threads(int threads);
void* blas_memory_alloc(int position);
void blas_memory_free(void* workspace);
}

namespace certipose::internal {
namespace {

// A little over the 128 MiB that OpenBLAS maps.
constexpr std::size_t kWorkspaceBytes = std::size_t{130} << 20;

// Returns the value it had. CHOLMOD may have been built without OpenMP.
int exchange_openmp_levels(int levels) {
  static const auto get =
      reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "omp_get_max_active_levels"));
  static const auto set =
      reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, "omp_set_max_active_levels"));
  if (get == nullptr || set == nullptr) return levels;
  const int previous = get();
  set(levels);
  return previous;
}

void count_openblas_user(int change) {
  static std::mutex mutex;
  static int users = 0;
  static int callers_threads = 1;
  const std::lock_guard lock(mutex);
  if (users == 0) {
    callers_threads = openblas_get_num_threads();
    openblas_set_num_threads(1);
  }
  users += change;
  if (users == 0) openblas_set_num_threads(callers_threads);
}

}  // namespace

SerialBlas::SerialBlas() : openmp_levels_(exchange_openmp_levels(0)) { count_openblas_user(1); }

SerialBlas::~SerialBlas() {
  count_openblas_user(-1);
  exchange_openmp_levels(openmp_levels_);
}

bool reserve_blas_workspaces(int threads) {
  static std::mutex mutex;
  static int reserved = 0;
  const std::lock_guard lock(mutex);
  if (threads <= reserved) return true;
  std::vector<void*> workspaces(threads);
  const std::size_t bytes = (threads - reserved) * kWorkspaceBytes;
  void* const probe =
      mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (probe == MAP_FAILED) return false;
  munmap(probe, bytes);
  for (void*& workspace : workspaces) workspace = blas_memory_alloc(0);
  for (void* workspace : workspaces) blas_memory_free(workspace);  // it stays in OpenBLAS's pool
  reserved = threads;
  return true;
}

}  // namespace certipose::internal
