# In two units, by the headers that they need.
skerry_library(skerry_cli
  config.cc demo.cc etcd_flags.cc history_commands.cc key_commands.cc lease_commands.cc
  load_command.cc main.cc manual.cc node_commands.cc offline_commands.cc program.cc serve.cc
  serve_flags.cc transfer_commands.cc
  capnp_driver.cc duration.cc etcd_driver.cc failure.cc files.cc graph_drawing.cc key_file.cc
  load_run.cc output.cc serve_options.cc stats.cc workload.cc)
set_target_properties(skerry_cli PROPERTIES UNITY_BUILD_BATCH_SIZE 15)
target_compile_options(skerry_cli PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(skerry_cli
  PUBLIC skerry_server Boost::json
  PRIVATE CLI11::CLI11 PkgConfig::yaml)
if(NOT SKERRY_SANITIZE)
  target_link_libraries(skerry_cli INTERFACE "$<LINK_ONLY:mimalloc>")
endif()
skerry_publish(skerry_cli server)

add_executable(skerry skerry.cc)
skerry_defaults(skerry)
target_link_libraries(skerry PRIVATE skerry_cli)
set_target_properties(skerry PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
