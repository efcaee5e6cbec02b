# certipose::certipose, static or shared: the layers, with their Eigen code made private where the
# tools for that exist. GNU's and LLVM's both serve.
include(GNUInstallDirs)

set(can_isolate OFF)
if(CMAKE_EXECUTABLE_FORMAT STREQUAL ELF AND CMAKE_LINKER AND CMAKE_NM AND CMAKE_OBJCOPY)
  set(can_isolate ON)
endif()
option(CERTIPOSE_ISOLATE_EIGEN "Rename the library's copies of Eigen's functions" ${can_isolate})

if(CERTIPOSE_ISOLATE_EIGEN)
  # A static Ceres holds Eigen code too, so the part of it that we call is taken in.
  set(ceres_archive "")
  if(CERTIPOSE_USE_CERES)
    get_target_property(ceres_type Ceres::ceres TYPE)
    if(ceres_type STREQUAL STATIC_LIBRARY)
      set(ceres_archive $<TARGET_FILE:Ceres::ceres>)
    endif()
  endif()

  set(objects ${PROJECT_BINARY_DIR}/certipose$<CONFIG>.o)
  add_custom_command(OUTPUT ${objects}
    COMMAND ${CMAKE_LINKER} -r -o ${objects}
            --whole-archive $<TARGET_FILE:certipose> --no-whole-archive ${ceres_archive}
    COMMAND ${CMAKE_COMMAND} -DOBJECT=${objects} -DNM=${CMAKE_NM} -DOBJCOPY=${CMAKE_OBJCOPY}
            -P ${CMAKE_CURRENT_LIST_DIR}/isolate_symbols.cmake
    DEPENDS certipose ${CMAKE_CURRENT_LIST_DIR}/isolate_symbols.cmake
    COMMENT "Making the library's Eigen code private"
    VERBATIM)
else()
  message(STATUS "certipose shares Eigen's functions with its caller: give both the same -march")
  get_property(objects GLOBAL PROPERTY CERTIPOSE_LAYERS)
  list(TRANSFORM objects REPLACE "^.+$" "$<TARGET_OBJECTS:\\0>")
endif()

add_library(certipose_public ${objects})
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
