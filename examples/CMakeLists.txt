# Builds an example as a caller would, and tests that its output matches `expected`.
function(certipose_add_example name expected)
  add_executable(${name} ${name}.cpp)
  certipose_compile_options(${name})
  # The work is done in the libraries, and optimising these files would only slow the build.
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE certipose::certipose ${ARGN})
  add_test(NAME Example.${name} COMMAND ${name})
  set_tests_properties(Example.${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected}")
endfunction()

certipose_add_example(minimal_solve "^pose 4 is at +1 2.41421\nrejected edge 8\n$")
certipose_add_example(online_loop "180 poses, [1-9][0-9]* edges rejected.*\nproven optimal")
if(CERTIPOSE_USE_CERES)
  certipose_add_example(certify_ceres "the global optimum\n.*not shown to be optimal\n$"
                        Ceres::ceres)
endif()
