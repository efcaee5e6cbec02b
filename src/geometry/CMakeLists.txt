certipose_add_layer(geometry USES parallel
  SOURCES
    geometry.cpp
    similarity.cpp)
