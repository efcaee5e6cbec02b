find_package(GTest REQUIRED)
include(GoogleTest)

# One executable of GoogleTest cases, each of which CTest runs on its own.
function(certipose_add_tests name)
  add_executable(${name} ${ARGN})
  certipose_client_options(${name})
  # Tests spend their time in the library; optimising them further only slows the build.
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-Og>)
  target_link_libraries(${name} PRIVATE certipose GTest::gtest_main GTest::gmock)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST)
endfunction()

if(CERTIPOSE_INSTALL)
  add_subdirectory(package)
endif()
# A sanitizer's runtime cannot be loaded into a Python that is already running.
if(CERTIPOSE_BUILD_PYTHON AND NOT CERTIPOSE_SANITIZE)
  add_subdirectory(python)
endif()

add_subdirectory(certify)
add_subdirectory(fuzz)
add_subdirectory(solvers/measurements)
add_subdirectory(solvers/selection)
add_subdirectory(solvers/staircase)
add_subdirectory(src/cli)
add_subdirectory(src/formats)
add_subdirectory(src/geometry)
add_subdirectory(src/html)
add_subdirectory(src/parallel)
add_subdirectory(src/pipeline)
add_subdirectory(src/simulation)
add_subdirectory(src/sparse)
