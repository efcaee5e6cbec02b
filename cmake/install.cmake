include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/certipose)
get_target_property(library_type certipose_public TYPE)
configure_file(${CMAKE_CURRENT_LIST_DIR}/certipose-config.cmake.in certipose-config.cmake @ONLY)
write_basic_package_version_file(certipose-config-version.cmake COMPATIBILITY SameMinorVersion)

install(TARGETS certipose_public EXPORT certipose-targets)
install(EXPORT certipose-targets NAMESPACE certipose:: DESTINATION ${package_folder})
install(FILES ${PROJECT_BINARY_DIR}/certipose-config.cmake
              ${PROJECT_BINARY_DIR}/certipose-config-version.cmake DESTINATION ${package_folder})
install(DIRECTORY include/certipose TYPE INCLUDE)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/certipose RENAME copyright)
if(CERTIPOSE_BUILD_CLI)
  install(TARGETS certipose_cli)
endif()

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The certipose authors" CACHE STRING "The .deb's maintainer")
  set(CPACK_PACKAGE_DESCRIPTION "The C++ library, its headers and CMake package, and the command.")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS
      "libeigen3-dev, libceres-dev, libsuitesparse-dev, libopenblas-dev, zlib1g-dev")
  include(CPack)
endif()
