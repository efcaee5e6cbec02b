certipose_add_layer(parallel
  SOURCES
    thread_pool.cpp)
target_link_libraries(certipose_parallel PRIVATE Threads::Threads)
