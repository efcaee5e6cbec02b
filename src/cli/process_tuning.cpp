#include "src/cli/process_tuning.h"

#include <climits>
#include <cstdlib>

#ifdef __GLIBC__
#include <malloc.h>
#endif

// Takes the place of libgomp's entry to a parallel region. The library has CHOLMOD run each region
// on one thread anyway, but libgomp makes a system call even then, several for every supernode.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" __attribute__((visibility("default"))) void GOMP_parallel(void (*body)(void*),
                                                                     void* data,
                                                                     unsigned /*threads*/,
                                                                     unsigned /*flags*/) {
  body(data);
}

namespace certipose::cli {

void keep_freed_memory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_ARENA_MAX, 1);
  mallopt(M_TRIM_THRESHOLD, INT_MAX);
#endif
}

}  // namespace certipose::cli
