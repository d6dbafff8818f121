skerry_library(skerry_http http1.cc http2.cc http2_stream.cc)
target_link_libraries(skerry_http PUBLIC skerry_transport PkgConfig::nghttp2)
