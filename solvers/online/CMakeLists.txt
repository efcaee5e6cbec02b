certipose_add_layer(online USES selection
  SOURCES
    live_map.cpp
    screening.cpp)
