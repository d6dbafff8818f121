skerry_capnp_schema(skerry_schema skerry.capnp)

skerry_library(skerry_client
  client/channel.cc client/client.cc client/connection.cc client/endpoints.cc
  client/lease_holder.cc client/node_search.cc client/watcher.cc
  encoding/record_encoding.cc encoding/reply_encoding.cc encoding/request_encoding.cc)
target_link_libraries(skerry_client PUBLIC skerry_crdt PRIVATE skerry_transport skerry_schema)
skerry_publish(skerry_client client)

if(SKERRY_SERVER)
  skerry_library(skerry_native
    rpc_connection.cc
    server/direct_calls.cc server/key_calls.cc server/long_field.cc server/outline_reply.cc
    server/plain_puts.cc server/reply_writer.cc server/service.cc server/store_server.cc
    server/stream_servers.cc)
  target_link_libraries(skerry_native PUBLIC skerry_net skerry_client skerry_schema)
endif()
