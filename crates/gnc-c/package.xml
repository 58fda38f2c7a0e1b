<?xml version="1.0"?>
<package format="3">
  <name>gnc</name>
  <version>0.1.0</version>
  <description>Outlier-robust registration, cameras, calibration and pose graphs, for C and C++</description>
  <!-- The format requires an address, and this domain is reserved for ones that do not exist. -->
  <maintainer email="gnc@example.invalid">The gnc project</maintainer>
  <license>MIT</license>
  <license>Apache-2.0</license>
  <buildtool_depend>cmake</buildtool_depend>
  <build_export_depend>eigen</build_export_depend>
  <export>
    <build_type>cmake</build_type>
  </export>
</package>
