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

if(CERTIPOSE_USE_CERES)
  add_library(certipose_line_search MODULE line_search_module.cpp)
  certipose_compile_options(certipose_line_search)
  target_link_libraries(certipose_line_search PRIVATE certipose)

  include(GNUInstallDirs)
  file(RELATIVE_PATH modules ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/certipose)
  set_target_properties(certipose_cli PROPERTIES
    BUILD_RPATH $<TARGET_FILE_DIR:certipose_line_search> INSTALL_RPATH "$ORIGIN/${modules}")
  target_sources(certipose_cli PRIVATE line_search_loader.cpp)
  target_compile_definitions(certipose_cli PRIVATE
    CERTIPOSE_LINE_SEARCH_MODULE="$<TARGET_FILE_NAME:certipose_line_search>")
  target_link_libraries(certipose_cli PRIVATE ${CMAKE_DL_LIBS})
  target_link_options(certipose_cli PRIVATE LINKER:--as-needed)
  add_dependencies(certipose_cli certipose_line_search)
endif()
