// Takes the place of the library's line search in the command. Ceres brings two dozen shared
// libraries, which take longer to load than a small graph to solve, and a BLAS whose idle threads
// spin beside ours.
#include <dlfcn.h>

#include <string>

#include "certipose/error.h"
#include "solvers/local/local_solver.h"

namespace certipose::internal {
namespace {

using LineSearch = decltype(&minimise_by_line_search);

LineSearch load_line_search() {
  void* const module = dlopen(CERTIPOSE_LINE_SEARCH_MODULE, RTLD_NOW | RTLD_LOCAL);
  void* const entry = module == nullptr ? nullptr : dlsym(module, "certipose_line_search");
  if (entry == nullptr) throw Error(std::string("the line search cannot be loaded: ") + dlerror());
  return reinterpret_cast<LineSearch (*)()>(entry)();
}

}  // namespace

bool has_line_search() { return true; }

bool minimise_by_line_search(SmoothProblem& problem, const LocalGoal& goal, RunControl& run,
                             Point& x) {
  static const LineSearch loaded = load_line_search();
  return loaded(problem, goal, run, x);
}

}  // namespace certipose::internal
