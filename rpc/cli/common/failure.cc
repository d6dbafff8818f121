#include "rpc/cli/common/failure.h"

#include <capnp/schema.h>

#include <iostream>
#include <string_view>

#include "net/io/printable.h"
#include "rpc/capnp/skerry.capnp.h"
#include "rpc/cli/common/change_names.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/short_names.h"

namespace skerry::cli {
namespace {

std::string advice_on(const Client::Failure& failure) {
  const auto says = [&](std::string_view words) {
    return failure.message.find(words) != std::string::npos;
  };
  if (failure.effect == kv::WriteEffect::kMade) {
    return "\nThe write was made. Its heads are " + ShortNames().of(failure.heads) +
           ": `skerry replication` tells which nodes have them.";
  }
  if (failure.code == Client::Failure::kBehind) {
    return "\nRun the command again to go on without those changes, or give the client URL of a "
           "node that has them with --endpoint.";
  }
  if (failure.code == Client::Failure::kChanged) {
    return "\nNothing was written. Look at `skerry conflicts` again, and then choose.";
  }
  if (failure.code == Client::Failure::kUnauthenticated) {
    return "\nGive --user NAME:PASSWORD, or --cert and --key.";
  }
  if (failure.code != Client::Failure::kUnreachable) {
    return "";
  }
  if (says("certificate is refused")) {
    return "\nGive the authority that signed the node's certificate with --cacert, and use a host "
           "in --endpoint that the certificate names.";
  }
  if (says("TLS") && says("alert")) {
    return "\nThe node turned this client away. Give --cert and --key, signed by the node's "
           "--trusted-ca-file.";
  }
  if (says("TLS") || says("closed by") || says("reset by")) {
    return "\nCheck that --endpoint is a client URL, with https:// if the node serves TLS there "
           "and http:// if not. With TLS the node may also want --cert and --key.";
  }
  return "\nIs a node running there? Start one with `skerry serve`, or give the client URL of "
         "another with --endpoint.";
}

std::string_view name_of_code(Client::Failure::Code code) {
  if (code >= Client::Failure::kBehind) {
    return code == Client::Failure::kBehind ? "behind" : "unreachable";
  }
  const auto codes = capnp::Schema::from<api::Error::Code>().getEnumerants();
  return code < codes.size() ? codes[code].getProto().getName().cStr() : "failed";
}

std::string_view name_of_effect(kv::WriteEffect effect) {
  if (effect == kv::WriteEffect::kMade) {
    return "made";
  }
  return effect == kv::WriteEffect::kNotMade ? "notMade" : "maybeMade";
}

// A client is behind when the nodes that have its changes are out of reach.
Exit exit_for(Client::Failure::Code code) {
  return code == Client::Failure::kUnreachable || code == Client::Failure::kBehind
             ? Exit::kUnreachable
             : Exit::kFailed;
}

}  // namespace

Failed::Failed(const Client::Failure& failure)
    : std::runtime_error(net::printable(failure.message) + advice_on(failure)),
      code(exit_for(failure.code)),
      kind(name_of_code(failure.code)),
      effect(failure.effect),
      heads(failure.heads) {}

int report(const Failed& failed, bool json) {
  std::cout.flush();
  if (json) {
    boost::json::object object{{"code", failed.kind}, {"effect", name_of_effect(failed.effect)}};
    set_bytes(object, "error", failed.what());
    if (!failed.heads.empty()) {
      object.insert({{"heads", json_of(failed.heads)}, {"full", full_names(failed.heads)}});
    }
    std::cerr << json_line(object);
  } else {
    print_message(std::string("skerry: ") + failed.what());
  }
  return static_cast<int>(failed.code);
}

Failed after_write(Client::Failure failure, const crdt::Heads& heads) {
  failure.effect = kv::WriteEffect::kMade;
  failure.heads = heads;
  return Failed(failure);
}

}  // namespace skerry::cli
