certipose_add_layer(parallel
  SOURCES
    pages.cpp
    processor_quota.cpp
    thread_pool.cpp)
target_link_libraries(certipose_parallel PRIVATE Threads::Threads)
