find_package(CLI11 2.1 REQUIRED)
find_package(nlohmann_json 3.10 REQUIRED)

add_executable(certipose_cli
  arguments.cpp certify_command.cpp edge_marks.cpp input.cpp interrupt.cpp json_report.cpp main.cpp
  number_list.cpp output_set.cpp progress_line.cpp rejections.cpp simulate_command.cpp
  solve_command.cpp timestamps.cpp)
certipose_compile_options(certipose_cli)
certipose_expose_folder(certipose_cli)
# For an install to rewrite it, CMake would pad the search path with an empty entry, which stands for
# the current folder. So the path is the same here as there.
set_target_properties(certipose_cli PROPERTIES OUTPUT_NAME certipose
  BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH_USE_LINK_PATH ON)
target_compile_definitions(certipose_cli PRIVATE CERTIPOSE_VERSION="${PROJECT_VERSION}")
target_link_libraries(certipose_cli PRIVATE certipose_batch CLI11::CLI11 nlohmann_json::nlohmann_json)

# Optimising the option parser would treble its compile time, and gain nothing.
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -Og)

if(CERTIPOSE_USE_CERES)
  add_library(certipose_line_search MODULE line_search_module.cpp)
  certipose_compile_options(certipose_line_search)
  target_link_libraries(certipose_line_search PRIVATE certipose_batch)

  include(GNUInstallDirs)
  file(RELATIVE_PATH modules ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/certipose)
  set_target_properties(certipose_line_search PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY $<TARGET_FILE_DIR:certipose_cli>/${modules}
    BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH_USE_LINK_PATH ON)
  set_property(TARGET certipose_cli APPEND PROPERTY INSTALL_RPATH "$ORIGIN/${modules}")
  target_sources(certipose_cli PRIVATE line_search_loader.cpp)
  target_compile_definitions(certipose_cli PRIVATE
    CERTIPOSE_LINE_SEARCH_MODULE="$<TARGET_FILE_NAME:certipose_line_search>")
  target_link_libraries(certipose_cli PRIVATE ${CMAKE_DL_LIBS})
  target_link_options(certipose_cli PRIVATE LINKER:--as-needed)
  add_dependencies(certipose_cli certipose_line_search)
endif()
