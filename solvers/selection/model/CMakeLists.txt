certipose_add_layer(model USES geometry
  SOURCES
    densities.cpp
    learning.cpp
    model.cpp
    null_density.cpp)
