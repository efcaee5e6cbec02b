certipose_add_tests(html_test page_test.cpp)
target_compile_definitions(html_test PRIVATE CERTIPOSE_CLI="$<TARGET_FILE:certipose_cli>"
                           CERTIPOSE_PAGE_PROBE="${CMAKE_CURRENT_SOURCE_DIR}/probe.js")
add_dependencies(html_test certipose_cli)
