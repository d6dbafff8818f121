set(generated)
foreach(name auth cluster common election health kv lease lock maintenance watch)
  set(stem ${PROJECT_BINARY_DIR}/generated/rpc/etcd/proto/${name})
  add_custom_command(
    OUTPUT ${stem}.pb.cc ${stem}.pb.h
    COMMAND protobuf::protoc --cpp_out=${PROJECT_BINARY_DIR}/generated -I${PROJECT_SOURCE_DIR}
            ${CMAKE_CURRENT_SOURCE_DIR}/proto/${name}.proto
    DEPENDS proto/${name}.proto)
  list(APPEND generated ${stem}.pb.cc)
endforeach()
add_library(skerry_etcd_proto STATIC ${generated})
set_target_properties(skerry_etcd_proto PROPERTIES UNITY_BUILD OFF)
target_include_directories(skerry_etcd_proto SYSTEM PUBLIC ${PROJECT_BINARY_DIR}/generated)
target_link_libraries(skerry_etcd_proto PUBLIC protobuf::libprotobuf)

skerry_library(skerry_etcd
  metrics/call_metrics.cc metrics/metrics.cc metrics/page.cc metrics/process_metrics.cc
  services/auth_service.cc services/cluster_service.cc services/health_service.cc
  services/kv_replies.cc services/kv_service.cc services/lease_service.cc services/lock_services.cc
  services/maintenance_service.cc services/watch_service.cc shim.cc
  transport/call.cc transport/errors.cc transport/grpc_call.cc transport/http_call.cc
  transport/json_call.cc transport/grpc_spelling.cc transport/gzip.cc transport/json_spelling.cc
  transport/response_writer.cc)
target_link_libraries(skerry_etcd
  PUBLIC skerry_net skerry_http skerry_etcd_proto
  PRIVATE Boost::json PkgConfig::prometheus PkgConfig::zlib)
