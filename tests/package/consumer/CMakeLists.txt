# A project outside certipose. It takes the installed package, unless given a folder or a git URL.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES CXX)

if(FOLDER)
  add_subdirectory(${FOLDER} certipose)
elseif(GIT_URL)
  include(FetchContent)
  FetchContent_Declare(certipose GIT_REPOSITORY ${GIT_URL} GIT_TAG HEAD)
  FetchContent_MakeAvailable(certipose)
else()
  find_package(certipose 0.1 REQUIRED)
endif()

foreach(property INTERFACE_COMPILE_OPTIONS INTERFACE_COMPILE_DEFINITIONS)
  get_target_property(leaked certipose::certipose ${property})
  if(leaked)
    message(FATAL_ERROR "certipose passes on ${leaked}")
  endif()
endforeach()

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE certipose::certipose)

if(CERTIPOSE_USE_CERES OR certipose_USES_CERES)
  target_compile_definitions(consumer PRIVATE USES_CERES)
endif()

# Unoptimised, every Eigen function that the consumer uses is there for the linker to pick.
target_compile_options(consumer PRIVATE -O0)
if(CERTIPOSE_ISOLATE_EIGEN OR certipose_ISOLATES_EIGEN)
  target_compile_definitions(consumer PRIVATE ISOLATES_EIGEN)
  include(CheckCXXSourceRuns)
  check_cxx_source_runs(
    "int main() { return !(__builtin_cpu_supports(\"avx2\") && __builtin_cpu_supports(\"fma\")); }"
    HAS_AVX2)
  if(HAS_AVX2)
    target_compile_options(consumer PRIVATE -mavx2 -mfma)
  else()
    target_compile_definitions(consumer PRIVATE EIGEN_MAX_ALIGN_BYTES=64)
  endif()
endif()
