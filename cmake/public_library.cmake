# certipose::certipose, static or shared: the internal archive with its Eigen code made private.
include(GNUInstallDirs)

# A static Ceres holds Eigen code too, so the part of it that we call is taken in.
get_target_property(ceres_type Ceres::ceres TYPE)
set(ceres_archive "")
if(ceres_type STREQUAL STATIC_LIBRARY)
  set(ceres_archive $<TARGET_FILE:Ceres::ceres>)
endif()

set(isolated_object ${PROJECT_BINARY_DIR}/certipose$<CONFIG>.o)
add_custom_command(OUTPUT ${isolated_object}
  COMMAND ${CMAKE_LINKER} -r -o ${isolated_object}
          --whole-archive $<TARGET_FILE:certipose> --no-whole-archive ${ceres_archive}
  COMMAND ${CMAKE_COMMAND} -DOBJECT=${isolated_object} -DNM=${CMAKE_NM} -DOBJCOPY=${CMAKE_OBJCOPY}
          -P ${CMAKE_CURRENT_LIST_DIR}/isolate_symbols.cmake
  DEPENDS certipose ${CMAKE_CURRENT_LIST_DIR}/isolate_symbols.cmake
  COMMENT "Making the library's Eigen code private"
  VERBATIM)

add_library(certipose_public ${isolated_object})
add_library(certipose::certipose ALIAS certipose_public)
set_target_properties(certipose_public PROPERTIES
  OUTPUT_NAME certipose
  EXPORT_NAME certipose
  LINKER_LANGUAGE CXX
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_compile_features(certipose_public INTERFACE cxx_std_17)
target_include_directories(certipose_public INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(certipose_public PUBLIC Eigen3::Eigen PRIVATE ${CERTIPOSE_PRIVATE_LIBRARIES})
if(CERTIPOSE_SANITIZE)
  target_link_options(certipose_public PUBLIC -fsanitize=${CERTIPOSE_SANITIZE})
endif()
