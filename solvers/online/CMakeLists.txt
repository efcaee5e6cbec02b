certipose_add_layer(online USES selection
  SOURCES
    growing_map.cpp
    resume_selection.cpp
    screening.cpp)
