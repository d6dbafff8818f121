# What clients need too.
skerry_library(skerry_transport
  capnp/frames.cc capnp/stream.cc io/address.cc io/asio_dialer.cc io/asio_loop.cc
  io/asio_socket.cc io/printable.cc io/stand_in.cc tls/cipher_suites.cc tls/pem_files.cc
  tls/tls.cc tls/tls_connection.cc)
target_link_libraries(skerry_transport
  PUBLIC skerry_crdt PkgConfig::capnp spdlog::spdlog Threads::Threads
  PRIVATE OpenSSL::SSL)

if(SKERRY_SERVER)
  skerry_capnp_schema(skerry_peer_schema peer/peer.capnp)
  skerry_library(skerry_net
    io/outbox.cc io/proxy.cc node.cc peer/admission.cc
    peer/join.cc peer/link.cc peer/news_encoding.cc
    peer/peer_choice.cc peer/peer_message.cc peer/replicator.cc peer/replicator_dialing.cc
    peer/twins.cc storage/disk_writer.cc)
  target_link_libraries(skerry_net
    PUBLIC skerry_kv skerry_transport
    PRIVATE skerry_peer_schema OpenSSL::Crypto)
endif()
