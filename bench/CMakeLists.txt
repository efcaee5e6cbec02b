find_package(CLI11 2.1 REQUIRED)
find_package(benchmark 1.7 REQUIRED)

add_executable(certipose_bench local_baselines.cpp main.cpp online_replay.cpp paper_study.cpp)
certipose_client_options(certipose_bench)
target_link_libraries(certipose_bench PRIVATE certipose Ceres::ceres CLI11::CLI11)
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O1)

add_executable(certipose_kernels kernels.cpp machine_limits.cpp)
certipose_client_options(certipose_kernels)
target_link_libraries(certipose_kernels PRIVATE certipose benchmark::benchmark)
