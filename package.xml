<?xml version="1.0"?>
<package format="3">
  <name>certipose</name>
  <version>0.1.0</version>
  <description>Robust, certifiable pose graph optimisation</description>
  <maintainer email="maintainers@users.noreply.certipose.example">The certipose project</maintainer>
  <license>BSD-3-Clause</license>

  <buildtool_depend>cmake</buildtool_depend>
  <!-- Spectra and fast_float have no rosdep key: install libspectra-dev and libfast-float-dev. -->
  <build_depend>nlohmann-json-dev</build_depend>
  <depend>eigen</depend>
  <depend>suitesparse</depend>
  <depend>zlib</depend>

  <export>
    <build_type>cmake</build_type>
  </export>
</package>
