certipose_add_layer(local USES problem
  SOURCES
    trust_region.cpp)

if(CERTIPOSE_USE_CERES)
  target_sources(certipose_local PRIVATE line_search.cpp)
  target_link_libraries(certipose_local PRIVATE Ceres::ceres)
else()
  target_sources(certipose_local PRIVATE no_line_search.cpp)
endif()
