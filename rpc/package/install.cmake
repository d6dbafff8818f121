# What `cmake --install` and the Debian package hold.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# Users include <skerry/...>. What those headers include in turn lies apart, and may change.
set(internal ${CMAKE_INSTALL_INCLUDEDIR}/skerry/internal)
set(libraries skerry_crdt)
install(DIRECTORY crdt/include/ TYPE INCLUDE)
install(DIRECTORY crdt DESTINATION ${internal} FILES_MATCHING PATTERN *.h
  REGEX "/(include|python|column.h|pack.h)$" EXCLUDE)

if(TARGET skerry_client)
  list(APPEND libraries skerry_client skerry_schema skerry_transport)
  install(DIRECTORY rpc/capnp/include/ TYPE INCLUDE)
  install(FILES rpc/capnp/skerry.capnp DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/skerry)
  install(FILES rpc/capnp/client/client.h DESTINATION ${internal}/rpc/capnp/client)
  install(FILES kv/api/records.h kv/api/refusal.h kv/api/request.h DESTINATION ${internal}/kv/api)
endif()

set(config ${CMAKE_INSTALL_LIBDIR}/cmake/skerry)
install(TARGETS ${libraries} EXPORT skerry-targets
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} ${internal})
install(EXPORT skerry-targets NAMESPACE skerry:: DESTINATION ${config})
write_basic_package_version_file(skerry-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES rpc/package/skerry-config.cmake ${PROJECT_BINARY_DIR}/skerry-config-version.cmake
  DESTINATION ${config})

if(NOT TARGET skerry OR SKERRY_SANITIZE)
  return()
endif()

add_custom_command(OUTPUT skerry.1.gz skerry.bash
  COMMAND skerry man-page | gzip -9n > skerry.1.gz
  COMMAND skerry completion > skerry.bash
  DEPENDS skerry)
add_custom_target(manual ALL DEPENDS skerry.1.gz skerry.bash)

install(TARGETS skerry)
install(FILES ${PROJECT_BINARY_DIR}/skerry.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${PROJECT_BINARY_DIR}/skerry.bash RENAME skerry
  DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES rpc/package/skerry.service DESTINATION lib/systemd/system)
install(FILES rpc/package/alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/skerry)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The Skerry project")
set(CPACK_PACKAGE_DESCRIPTION
  "Every node reads and writes alone, and merges later. It serves Cap'n Proto and etcd clients.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake, pkgconf, libboost1.81-dev, libcapnp-dev, libspdlog-dev, \
libssl-dev, libxxhash-dev, libzstd-dev")
include(CPack)
