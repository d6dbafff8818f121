# What clients need too.
skerry_library(skerry_transport
  io/address.cc io/asio_loop.cc io/asio_socket.cc capnp/stream.cc capnp/frames.cc io/printable.cc tls/tls.cc
  tls/tls_connection.cc)
target_link_libraries(skerry_transport
  PUBLIC skerry_crdt PkgConfig::capnp spdlog::spdlog Threads::Threads
  PRIVATE OpenSSL::SSL)

if(SKERRY_SERVER)
  skerry_capnp_schema(skerry_peer_schema peer/peer.capnp)
  skerry_library(skerry_net peer/join.cc storage/disk_writer.cc peer/link.cc node.cc peer/peer_message.cc io/proxy.cc peer/replicator.cc)
  target_link_libraries(skerry_net
    PUBLIC skerry_kv skerry_transport
    PRIVATE skerry_peer_schema OpenSSL::Crypto)
endif()
