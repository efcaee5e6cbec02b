certipose_add_tests(pipeline_test
  alternatives_test.cpp
  map_verdict_test.cpp
  awkward_graphs_test.cpp certificate_test.cpp chi_squared_test.cpp
  default_method_test.cpp habits_test.cpp invariance_test.cpp landmarks_test.cpp
  large_graphs_test.cpp verdict_test.cpp weights_test.cpp world_frame_test.cpp)
certipose_add_tests(bounds_test prices_test.cpp range_bounds_test.cpp soundness_test.cpp tightness_test.cpp)
certipose_add_tests(advice_test advice_test.cpp mistakes_test.cpp)
certipose_add_tests(online_test
  online_queries_test.cpp online_ranges_test.cpp online_solver_test.cpp online_work_test.cpp)
target_compile_definitions(online_test PRIVATE CERTIPOSE_SAVED_SOLVER="${CMAKE_CURRENT_SOURCE_DIR}/version1.solver.gz")
certipose_add_tests(ranges_test ranges_test.cpp)
certipose_add_tests(similarities_test similarities_test.cpp)
certipose_add_tests(time_limit_test time_limit_test.cpp)
