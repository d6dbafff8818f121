#include "rpc/cli/common/failure.h"

#include <string_view>

#include "net/io/printable.h"

namespace skerry::cli {
namespace {

std::string advice_on(const Client::Failure& failure) {
  const auto says = [&](std::string_view words) {
    return failure.message.find(words) != std::string::npos;
  };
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

}  // namespace

Failed::Failed(const Client::Failure& failure)
    : Failed(failure.code == Client::Failure::kUnreachable ? Exit::kUnreachable : Exit::kFailed,
             net::printable(failure.message) + advice_on(failure)) {}

}  // namespace skerry::cli
