certipose_add_layer(similarity USES selection staircase
  SOURCES
    cost_bound.cpp
    joint_fit.cpp
    scale_fit.cpp)
