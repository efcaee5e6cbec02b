// Takes the place of line_search.cpp in a build without Ceres.
#include "certipose/error.h"
#include "solvers/local/local_solver.h"

namespace certipose::internal {

bool has_line_search() { return false; }

bool minimise_by_line_search(SmoothProblem& /*problem*/, const LocalGoal& /*goal*/,
                             RunControl& /*run*/, Point& /*x*/) {
  throw Error("the line search needs Ceres");
}

}  // namespace certipose::internal
