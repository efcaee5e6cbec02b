find_package(nlohmann_json 3.10 REQUIRED)

certipose_add_tests(cli_test commands_test.cpp safety_test.cpp)
target_link_libraries(cli_test PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(cli_test PRIVATE CERTIPOSE_CLI="$<TARGET_FILE:certipose_cli>")
add_dependencies(cli_test certipose_cli)
if(CERTIPOSE_SANITIZE)
  target_compile_definitions(cli_test PRIVATE CERTIPOSE_SANITIZED)
endif()
