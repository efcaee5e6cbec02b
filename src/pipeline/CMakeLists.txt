certipose_add_layer(pipeline USES graph online
  SOURCES
    chi_squared.cpp
    covariances.cpp
    default_method.cpp
    description.cpp
    edge_noise.cpp
    ledger.cpp
    map_verdict.cpp
    odometry_carry.cpp
    online_map.cpp
    online_solver.cpp
    option_checks.cpp
    pose_numbering.cpp
    problem.cpp
    result_assembly.cpp
    solve.cpp
    world_frame.cpp)
