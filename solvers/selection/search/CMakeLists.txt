certipose_add_layer(search USES evidence staircase
  SOURCES
    challenge.cpp
    convergence.cpp
    edge_model.cpp
    fitted_map.cpp
    growth.cpp
    joins.cpp
    placement.cpp
    scale_search.cpp
    skeleton.cpp
    weak_edges.cpp)
