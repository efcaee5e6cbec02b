set(pytest ${Python_EXECUTABLE} -B -m pytest -q -p no:cacheprovider)

add_test(NAME Python.Package COMMAND ${pytest} ${CMAKE_CURRENT_SOURCE_DIR})
set_tests_properties(Python.Package PROPERTIES
  ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python:${PROJECT_SOURCE_DIR}/examples)

add_test(NAME Python.Benchmarks COMMAND ${pytest} tests/bench WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
