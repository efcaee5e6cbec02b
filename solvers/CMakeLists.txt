target_sources(certipose PRIVATE
  certified_estimate.cpp
  chordal_start.cpp
  connectivity.cpp
  geometry.cpp
  robust_translations.cpp
  weighted_graph.cpp
  local/line_search.cpp
  local/trust_region.cpp
  staircase/factor_manifold.cpp
  staircase/joint_factor.cpp
  staircase/robust_relaxation.cpp
  staircase/rounding.cpp
  staircase/split_preconditioner.cpp
  staircase/squared_relaxation.cpp
  staircase/staircase.cpp)
