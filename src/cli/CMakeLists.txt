find_package(CLI11 2.1 REQUIRED)
find_package(nlohmann_json 3.10 REQUIRED)

# A library, so that tests can ask for the summary and the page of any result.
add_library(certipose_commands STATIC
  certify_command.cpp dead_reckoning.cpp edge_marks.cpp input.cpp interrupt.cpp json_report.cpp
  number_list.cpp output_set.cpp page_content.cpp progress_line.cpp simulate_command.cpp
  solve_command.cpp summary.cpp)
certipose_compile_options(certipose_commands)
certipose_expose_folder(certipose_commands)
target_compile_definitions(certipose_commands PRIVATE CERTIPOSE_VERSION="${PROJECT_VERSION}")
target_link_libraries(certipose_commands
  PUBLIC certipose certipose_html PRIVATE nlohmann_json::nlohmann_json)

add_executable(certipose_cli arguments.cpp main.cpp)
certipose_compile_options(certipose_cli)
set_target_properties(certipose_cli PROPERTIES OUTPUT_NAME certipose)
target_compile_definitions(certipose_cli PRIVATE CERTIPOSE_VERSION="${PROJECT_VERSION}")
target_link_libraries(certipose_cli PRIVATE certipose_commands CLI11::CLI11)

# Optimising the option parser would treble its compile time, and gain nothing.
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -Og)
