find_package(CLI11 2.1 REQUIRED)
find_package(benchmark 1.7 REQUIRED)

add_executable(certipose_bench local_baselines.cpp main.cpp online_replay.cpp paper_study.cpp)
certipose_client_options(certipose_bench)
target_link_libraries(certipose_bench PRIVATE certipose Ceres::ceres CLI11::CLI11)
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O1)

add_executable(certipose_kernels kernels.cpp machine_limits.cpp)
certipose_client_options(certipose_kernels)
target_link_libraries(certipose_kernels PRIVATE certipose benchmark::benchmark)

# The peer gets every advantage of the host. Its manifolds came with Ceres 2.1.
if(Ceres_VERSION VERSION_GREATER_EQUAL 2.1)
  add_executable(certipose_ceres ceres_peer.cpp)
  certipose_compile_options(certipose_ceres)
  target_compile_options(certipose_ceres PRIVATE -march=native)
  # Ceres's own Eigen code may align and allocate as a portable build does.
  target_compile_definitions(certipose_ceres PRIVATE EIGEN_MAX_ALIGN_BYTES=16)
  target_link_libraries(certipose_ceres PRIVATE Ceres::ceres)
endif()
