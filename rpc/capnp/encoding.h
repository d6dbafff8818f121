#pragma once

// Between the store's types and the schema's, for the server and the client alike.
// Each read() throws kj::Exception if the message is malformed.

#include "kv/request.h"
#include "kv/watch.h"
#include "rpc/capnp/skerry.capnp.h"

namespace skerry::rpc::native {

void write(const kv::Request& request, api::Request::Builder out);
void write(const kv::WatchRequest& request, api::WatchRequest::Builder out);
kv::Request read(api::Request::Reader in);
kv::RangeRequest read(api::RangeRequest::Reader in);
kv::PutRequest read(api::PutRequest::Reader in);
kv::DeleteRequest read(api::DeleteRequest::Reader in);
kv::TxnRequest read(api::TxnRequest::Reader in);
kv::WatchRequest read(api::WatchRequest::Reader in);

void write(const kv::Header& header, api::Header::Builder out);
void write(const kv::Reply& reply, api::Reply::Builder out);
void write(const kv::WatchEvent& event, api::Event::Builder out);
void write(kv::Refusal refusal, api::Error::Builder out);
kv::Header read(api::Header::Reader in);
// `in` must not be an error.
kv::Response read(api::Reply::Reader in);
kv::WatchEvent read(api::Event::Reader in);

}  // namespace skerry::rpc::native
