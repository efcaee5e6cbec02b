certipose_add_layer(simulation COLD USES graph problem
  SOURCES
    drifting_scale.cpp
    habits.cpp
    paper_graphs.cpp
    random.cpp
    ranging.cpp
    sensors.cpp
    simulate.cpp
    street_walk.cpp
    trajectory_graph.cpp)
