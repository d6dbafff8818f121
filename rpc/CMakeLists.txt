add_subdirectory(capnp)
add_subdirectory(etcd)

skerry_library(skerry_server server.cc sniffer.cc)
target_link_libraries(skerry_server PUBLIC skerry_native skerry_etcd)

add_subdirectory(cli)
