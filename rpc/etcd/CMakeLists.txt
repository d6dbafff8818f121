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
  call.cc errors.cc grpc_call.cc http_call.cc json_call.cc kv_service.cc metrics.cc shim.cc
  watch_service.cc health_service.cc
  auth_service.cc cluster_service.cc lease_service.cc lock_services.cc maintenance_service.cc)
target_link_libraries(skerry_etcd
  PUBLIC skerry_net skerry_http skerry_etcd_proto
  PRIVATE Boost::json PkgConfig::prometheus)
