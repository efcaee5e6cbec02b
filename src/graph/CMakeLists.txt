certipose_add_layer(graph USES geometry
  SOURCES
    pose_graph.cpp
    result.cpp
    validation.cpp
    wording.cpp)
