cmake_minimum_required(VERSION 3.22)
project(certipose VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Robust, certifiable pose graph optimisation")

option(CERTIPOSE_NATIVE "Optimise for this machine's processor only" OFF)
option(CERTIPOSE_WERROR "Treat compiler warnings as errors" OFF)
option(CERTIPOSE_UNITY_BUILD "Compile each folder's sources together: a quicker first build" OFF)
option(CERTIPOSE_USE_CERES "Offer the line search, which links Ceres and all that it brings" ON)
option(CERTIPOSE_BUILD_CLI "Build the certipose command" ${PROJECT_IS_TOP_LEVEL})
option(CERTIPOSE_BUILD_PYTHON "Build the Python module" OFF)
option(CERTIPOSE_BUILD_TESTS "Build the tests and the examples" ${PROJECT_IS_TOP_LEVEL})
option(CERTIPOSE_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(CERTIPOSE_INSTALL "Install the library and its CMake package" ${PROJECT_IS_TOP_LEVEL})
set(CERTIPOSE_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")

if(CERTIPOSE_BUILD_TESTS AND NOT CERTIPOSE_BUILD_CLI)
  message(FATAL_ERROR "CERTIPOSE_BUILD_TESTS needs CERTIPOSE_BUILD_CLI")
endif()

if(CERTIPOSE_BUILD_BENCHMARKS AND NOT CERTIPOSE_USE_CERES)
  message(FATAL_ERROR "CERTIPOSE_BUILD_BENCHMARKS needs CERTIPOSE_USE_CERES")
endif()

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()

include(cmake/dependencies.cmake)
include(cmake/unity.cmake)
include(cmake/compiler_options.cmake)
include(cmake/layers.cmake)

# Each folder may use only folders that come before it here.
foreach(folder src/parallel src/geometry src/sparse certify solvers/measurements solvers/problem
               solvers/least_squares solvers/local solvers/staircase solvers/selection solvers/online
               solvers/similarity src/graph src/formats src/html src/report src/pipeline
               src/simulation)
  add_subdirectory(${folder})
endforeach()
certipose_gather_layers(certipose CERTIPOSE_LAYERS)
if(CERTIPOSE_BUILD_CLI)
  certipose_gather_layers(certipose_batch CERTIPOSE_COMMAND_LAYERS)
  add_subdirectory(src/cli)
endif()

include(cmake/public_library.cmake)
if(CERTIPOSE_INSTALL)
  include(cmake/install.cmake)
endif()
if(CERTIPOSE_BUILD_PYTHON)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  add_subdirectory(python)
endif()

if(CERTIPOSE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(examples)
endif()
if(CERTIPOSE_BUILD_BENCHMARKS AND EXISTS ${PROJECT_SOURCE_DIR}/bench/CMakeLists.txt)
  add_subdirectory(bench)
endif()
