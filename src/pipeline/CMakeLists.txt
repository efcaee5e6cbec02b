target_sources(certipose PRIVATE
  description.cpp
  edge_noise.cpp
  option_checks.cpp
  problem.cpp
  result_assembly.cpp
  solve.cpp)
