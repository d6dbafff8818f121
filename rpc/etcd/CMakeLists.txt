set(generated)
foreach(name common kv watch)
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

skerry_library(skerry_etcd errors.cc grpc_call.cc grpc_session.cc kv_service.cc watch_service.cc)
target_link_libraries(skerry_etcd PUBLIC skerry_net skerry_etcd_proto PkgConfig::nghttp2)
