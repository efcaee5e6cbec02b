certipose_add_layer(measurements USES geometry certify)
