certipose_add_tests(selection_test
  fitted_map_test.cpp growth_test.cpp model_test.cpp survey_test.cpp)
