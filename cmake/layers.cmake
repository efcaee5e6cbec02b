# Each folder of the library is a target, called a layer, that sees only the headers of its own
# folder and of the layers that it uses. So an include against the design does not build.

# Lets `target`, and whatever links it, include the current folder's headers by their path from the
# project's root.
function(certipose_expose_folder target)
  cmake_path(RELATIVE_PATH CMAKE_CURRENT_SOURCE_DIR BASE_DIRECTORY ${PROJECT_SOURCE_DIR}
             OUTPUT_VARIABLE folder)
  set(view ${PROJECT_BINARY_DIR}/views/${target})
  cmake_path(GET folder PARENT_PATH parent)
  file(MAKE_DIRECTORY ${view}/${parent})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${view}/${folder} SYMBOLIC)
  get_target_property(type ${target} TYPE)
  if(type STREQUAL INTERFACE_LIBRARY)
    target_include_directories(${target} INTERFACE ${view})
  else()
    target_include_directories(${target} PUBLIC ${view})
  endif()
endfunction()

add_library(certipose_api INTERFACE)
target_include_directories(certipose_api INTERFACE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(certipose_api INTERFACE Eigen3::Eigen)

# certipose_add_layer(name [USES layer...] [SOURCES file...]) makes the target certipose_<name>.
# COLD marks a layer in which no solve spends time, and LIBRARY_ONLY one that the command leaves out.
function(certipose_add_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 layer "COLD;LIBRARY_ONLY" "" "USES;SOURCES")
  list(TRANSFORM layer_USES PREPEND certipose_)
  foreach(used IN LISTS layer_USES)
    if(NOT TARGET ${used})
      message(FATAL_ERROR "certipose_${name} may not use ${used}, which comes after it")
    endif()
  endforeach()
  set(target certipose_${name})
  if(NOT layer_SOURCES)
    add_library(${target} INTERFACE)
    target_link_libraries(${target} INTERFACE certipose_api ${layer_USES})
  else()
    add_library(${target} OBJECT ${layer_SOURCES})
    target_link_libraries(${target} PUBLIC certipose_api ${layer_USES})
    certipose_compile_options(${target})
    set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
    # Symbols cannot be renamed in objects that await link-time optimisation.
    target_compile_options(${target} PRIVATE -fno-semantic-interposition -fno-lto)
    if(layer_COLD)
      target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
    endif()
    if(NOT layer_LIBRARY_ONLY)
      set_property(GLOBAL APPEND PROPERTY CERTIPOSE_COMMAND_LAYERS ${target})
    endif()
    get_property(earlier GLOBAL PROPERTY CERTIPOSE_LAYERS)
    if(earlier)
      list(GET earlier 0 first)
      target_precompile_headers(${target} REUSE_FROM ${first})
    else()
      target_precompile_headers(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cmake/precompiled.h)
    endif()
    set_property(GLOBAL APPEND PROPERTY CERTIPOSE_LAYERS ${target})
  endif()
  certipose_expose_folder(${target})
endfunction()

# One archive of the layers in a global list. The command and the tests link theirs as it is;
# everyone else links certipose::certipose, which is made from that of all layers.
function(certipose_gather_layers target list)
  get_property(layers GLOBAL PROPERTY ${list})
  add_library(${target} STATIC)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${target}_internal LINKER_LANGUAGE CXX)
  target_link_libraries(${target} PUBLIC certipose_api PRIVATE ${CERTIPOSE_PRIVATE_LIBRARIES})
  foreach(layer IN LISTS layers)
    target_sources(${target} PRIVATE $<TARGET_OBJECTS:${layer}>)
    target_include_directories(${target} INTERFACE
      $<TARGET_PROPERTY:${layer},INTERFACE_INCLUDE_DIRECTORIES>)
  endforeach()
endfunction()
