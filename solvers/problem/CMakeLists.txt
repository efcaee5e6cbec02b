certipose_add_layer(problem USES measurements sparse
  SOURCES
    connectivity.cpp
    weighted_graph.cpp)
