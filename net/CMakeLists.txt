# What clients need too.
skerry_library(skerry_transport
  address.cc asio_loop.cc asio_socket.cc capnp_stream.cc frames.cc printable.cc tls.cc
  tls_connection.cc)
target_link_libraries(skerry_transport
  PUBLIC skerry_crdt PkgConfig::capnp spdlog::spdlog Threads::Threads
  PRIVATE OpenSSL::SSL)

if(SKERRY_SERVER)
  skerry_capnp_schema(skerry_peer_schema peer.capnp)
  skerry_library(skerry_net join.cc keeper.cc link.cc node.cc peer_message.cc proxy.cc replicator.cc)
  target_link_libraries(skerry_net
    PUBLIC skerry_kv skerry_transport
    PRIVATE skerry_peer_schema OpenSSL::Crypto)
endif()
