certipose_add_layer(measurements USES certify SOURCES direction_kind.cpp)
