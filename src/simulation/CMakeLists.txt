target_sources(certipose PRIVATE
  paper_graphs.cpp random.cpp simulate.cpp street_walk.cpp trajectory_graph.cpp)
