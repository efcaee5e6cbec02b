target_sources(certipose PRIVATE geometry.cpp)
