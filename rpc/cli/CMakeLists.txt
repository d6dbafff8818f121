# In three units, by the headers that they need.
skerry_library(skerry_cli
  bench/load_command.cc commands/demo.cc commands/history_commands.cc commands/key_commands.cc
  commands/lease_commands.cc commands/manual.cc commands/node_commands.cc
  commands/offline_commands.cc commands/resolve_command.cc commands/transfer_commands.cc
  common/program.cc main.cc
  serve/config.cc serve/etcd_flags.cc serve/serve.cc serve/serve_flags.cc replay/replay_command.cc
  bench/capnp_driver.cc bench/etcd_driver.cc bench/load_run.cc bench/workload.cc
  commands/graph_drawing.cc commands/key_file.cc commands/stats.cc common/change_names.cc
  common/duration.cc common/failure.cc common/files.cc common/grpc_connection.cc common/output.cc
  serve/config_file.cc serve/memory_limit.cc serve/serve_options.cc serve/systemd.cc
  serve/tls_options.cc
  import/account_copy.cc import/etcd_client.cc import/etcd_snapshot.cc import/key_writer.cc
  import/lease_copy.cc import/spool.cc common/short_names.cc
  commands/write_output.cc
  common/compressed.cc replay/costs.cc replay/plan.cc replay/trace.cc replay/trace_writer.cc)
set_target_properties(skerry_cli PROPERTIES UNITY_BUILD_BATCH_SIZE 17)
target_compile_options(skerry_cli PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(skerry_cli
  PUBLIC skerry_server Boost::json
  PRIVATE CLI11::CLI11 PkgConfig::yaml PkgConfig::zstd)
if(SKERRY_SANITIZE)
  target_compile_definitions(skerry_cli PRIVATE SKERRY_SANITIZE)
else()
  target_link_libraries(skerry_cli INTERFACE "$<LINK_ONLY:mimalloc>")
endif()
skerry_publish(skerry_cli server)

add_executable(skerry skerry.cc)
skerry_defaults(skerry)
target_link_libraries(skerry PRIVATE skerry_cli)
set_target_properties(skerry PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
