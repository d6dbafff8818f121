skerry_capnp_schema(skerry_schema skerry.capnp)

skerry_library(skerry_native
  client.cc reply_encoding.cc request_encoding.cc service.cc store_server.cc watch_server.cc)
target_link_libraries(skerry_native PUBLIC skerry_net skerry_schema)
