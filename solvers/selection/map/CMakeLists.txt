certipose_add_layer(map USES survey least_squares
  SOURCES
    displacement.cpp
    fitted_map.cpp
    odds.cpp
    restarts.cpp)
