execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

set(package ${CMAKE_CURRENT_BINARY_DIR}/certipose)
nanobind_add_module(certipose_python NB_STATIC NB_SUPPRESS_WARNINGS
  bindings/module.cpp bindings/options.cpp bindings/summary.cpp)
certipose_client_options(certipose_python)
set_target_properties(certipose_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
target_compile_definitions(certipose_python PRIVATE CERTIPOSE_VERSION="${PROJECT_VERSION}")
target_link_libraries(certipose_python PRIVATE certipose::certipose)
include(CheckLinkerFlag)
check_linker_flag(CXX LINKER:--exclude-libs,ALL CERTIPOSE_CAN_HIDE_ARCHIVES)
if(CERTIPOSE_CAN_HIDE_ARCHIVES)
  target_link_options(certipose_python PRIVATE LINKER:--exclude-libs,ALL)
endif()

if(SKBUILD)
  install(TARGETS certipose_python DESTINATION certipose)
  install(TARGETS certipose_cli DESTINATION ${SKBUILD_SCRIPTS_DIR})
else()
  # With these links, the package imports from the build folder.
  file(GLOB sources CONFIGURE_DEPENDS certipose/*.py)
  file(MAKE_DIRECTORY ${package})
  foreach(source IN LISTS sources)
    cmake_path(GET source FILENAME name)
    file(CREATE_LINK ${source} ${package}/${name} SYMBOLIC)
  endforeach()
endif()
