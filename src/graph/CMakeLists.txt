target_sources(certipose PRIVATE pose_graph.cpp result.cpp validation.cpp)
