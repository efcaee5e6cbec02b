option(CERTIPOSE_BUILD_FUZZER "Build the readers' libFuzzer target (needs Clang)" OFF)

if(CERTIPOSE_BUILD_FUZZER)
  # The readers are compiled again with instrumentation, and the solvers not at all.
  file(GLOB sources ${PROJECT_SOURCE_DIR}/src/formats/*.cpp ${PROJECT_SOURCE_DIR}/src/graph/*.cpp
                    ${PROJECT_SOURCE_DIR}/src/geometry/*.cpp ${PROJECT_SOURCE_DIR}/src/parallel/pages.cpp)
  set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
  find_package(ZLIB REQUIRED)
  find_package(nlohmann_json 3.10 REQUIRED)

  add_executable(fuzz_readers fuzz_readers.cpp ${sources})
  certipose_client_options(fuzz_readers)
  target_compile_options(fuzz_readers PRIVATE ${sanitizers} -O1 -gline-tables-only -UNDEBUG)
  target_include_directories(fuzz_readers PRIVATE ${PROJECT_SOURCE_DIR}/include)
  target_include_directories(fuzz_readers SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
  target_link_libraries(fuzz_readers PRIVATE Eigen3::Eigen ZLIB::ZLIB nlohmann_json::nlohmann_json)
  target_link_options(fuzz_readers PRIVATE ${sanitizers})
endif()
