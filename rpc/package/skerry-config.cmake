# find_package(skerry) gives skerry::crdt and skerry::client. With COMPONENTS crdt it asks only for
# what the engine needs.

include(CMakeFindDependencyMacro)
find_dependency(Boost 1.81 CONFIG)
find_dependency(OpenSSL)
find_dependency(PkgConfig)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

if(NOT skerry_FIND_COMPONENTS STREQUAL "crdt")
  find_dependency(spdlog CONFIG)
  find_dependency(Threads)
  pkg_check_modules(capnp REQUIRED IMPORTED_TARGET capnp-rpc)
endif()

include(${CMAKE_CURRENT_LIST_DIR}/skerry-targets.cmake)
