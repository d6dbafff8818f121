skerry_capnp_schema(skerry_peer_schema peer.capnp)

skerry_library(skerry_net
  address.cc asio_loop.cc asio_socket.cc capnp_stream.cc frames.cc link.cc node.cc peer_message.cc
  printable.cc proxy.cc replicator.cc)
target_link_libraries(skerry_net
  PUBLIC skerry_kv PkgConfig::capnp spdlog::spdlog Threads::Threads
  PRIVATE skerry_peer_schema)
