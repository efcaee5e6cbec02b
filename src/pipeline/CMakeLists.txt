target_sources(certipose PRIVATE
  default_method.cpp
  description.cpp
  edge_noise.cpp
  option_checks.cpp
  problem.cpp
  result_assembly.cpp
  solve.cpp)
