// The library's line search, as a module that the command loads when it is asked for.
#include "solvers/local/local_solver.h"

extern "C" decltype(&certipose::internal::minimise_by_line_search) certipose_line_search() {
  return &certipose::internal::minimise_by_line_search;
}
