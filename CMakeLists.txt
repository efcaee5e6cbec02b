cmake_minimum_required(VERSION 3.22)
project(certipose VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Robust, certifiable pose graph optimisation")

option(CERTIPOSE_NATIVE "Optimise for this machine's processor only" OFF)
option(CERTIPOSE_WERROR "Treat compiler warnings as errors" OFF)
option(CERTIPOSE_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()

include(cmake/dependencies.cmake)
include(cmake/compiler_options.cmake)

add_library(certipose)
add_library(certipose::certipose ALIAS certipose)
certipose_compile_options(certipose)
target_compile_features(certipose PUBLIC cxx_std_17)
target_include_directories(certipose PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
# OpenBLAS comes before Ceres: Debian's Ceres brings in ATLAS, which CHOLMOD would otherwise call.
target_link_libraries(certipose
  PUBLIC Eigen3::Eigen
  PRIVATE ${OPENBLAS_LIBRARY} ${CHOLMOD_LIBRARY} Ceres::ceres Threads::Threads ${CMAKE_DL_LIBS})
target_include_directories(certipose SYSTEM PRIVATE ${CHOLMOD_INCLUDE_DIR} ${SPECTRA_INCLUDE_DIR})

add_subdirectory(certify)
add_subdirectory(solvers)
add_subdirectory(src)

if(CERTIPOSE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
