certipose_add_tests(selection_test
  final_weights_test.cpp fitted_map_test.cpp growth_test.cpp noise_test.cpp odds_test.cpp
  weak_edges_test.cpp)
