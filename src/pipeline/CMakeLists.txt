certipose_add_layer(pipeline USES graph online
  SOURCES
    covariances.cpp
    default_method.cpp
    description.cpp
    edge_noise.cpp
    online_solver.cpp
    option_checks.cpp
    problem.cpp
    result_assembly.cpp
    solve.cpp)
