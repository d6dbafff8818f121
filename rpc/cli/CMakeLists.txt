skerry_library(skerry_cli client_commands.cc demo.cc duration.cc output.cc serve.cc serve_options.cc)
target_link_libraries(skerry_cli PUBLIC skerry_server Boost::json)

add_executable(skerry main.cc)
skerry_defaults(skerry)
target_link_libraries(skerry PRIVATE skerry_cli CLI11::CLI11 mimalloc)
set_target_properties(skerry PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
