certipose_add_layer(local USES problem
  SOURCES
    line_search.cpp
    trust_region.cpp)
target_link_libraries(certipose_local PRIVATE Ceres::ceres)
