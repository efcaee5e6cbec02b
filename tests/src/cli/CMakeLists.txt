find_package(nlohmann_json 3.10 REQUIRED)

certipose_add_tests(cli_test commands_test.cpp kinds_test.cpp safety_test.cpp)
target_link_libraries(cli_test PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(cli_test PRIVATE CERTIPOSE_CLI="$<TARGET_FILE:certipose_cli>")
add_dependencies(cli_test certipose_cli)
if(CERTIPOSE_USE_CERES)
  target_compile_definitions(cli_test PRIVATE CERTIPOSE_HAS_LINE_SEARCH)
endif()
if(CERTIPOSE_SANITIZE)
  target_compile_definitions(cli_test PRIVATE CERTIPOSE_SANITIZED)
endif()

# An empty entry in the search path would load libraries from the current folder.
if(CMAKE_EXECUTABLE_FORMAT STREQUAL ELF AND CMAKE_READELF)
  add_test(NAME Command.SearchPathHasNoEmptyEntry COMMAND ${CMAKE_READELF} -d $<TARGET_FILE:certipose_cli>)
  set_tests_properties(Command.SearchPathHasNoEmptyEntry PROPERTIES
    FAIL_REGULAR_EXPRESSION "PATH\\)[^\n]*(\\[:|::|:\\]|\\[\\])")
endif()
