skerry_capnp_schema(skerry_schema skerry.capnp)

skerry_library(skerry_client
  channel.cc client.cc lease_holder.cc record_encoding.cc reply_encoding.cc request_encoding.cc
  rpc_connection.cc)
target_link_libraries(skerry_client PUBLIC skerry_crdt PRIVATE skerry_transport skerry_schema)
skerry_publish(skerry_client client)

if(SKERRY_SERVER)
  skerry_library(skerry_native batch.cc feeds.cc service.cc store_server.cc)
  target_link_libraries(skerry_native PUBLIC skerry_net skerry_client skerry_schema)
endif()
