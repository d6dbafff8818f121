add_subdirectory(capnp)
if(SKERRY_SERVER)
  add_subdirectory(http)
  add_subdirectory(etcd)
  skerry_library(skerry_server
    server/connection_table.cc server/data_directory.cc server/protocol_detector.cc
    server/server.cc)
  target_link_libraries(skerry_server PUBLIC skerry_native skerry_etcd)
  add_subdirectory(cli)
endif()
