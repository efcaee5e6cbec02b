certipose_add_layer(simulation USES graph problem
  SOURCES
    habits.cpp
    paper_graphs.cpp
    random.cpp
    sensors.cpp
    simulate.cpp
    street_walk.cpp
    trajectory_graph.cpp)
