// export and import.

#include <spdlog/fmt/fmt.h>

#include <boost/json/serialize.hpp>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

#include "net/io/printable.h"
#include "rpc/cli/commands/key_file.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"

namespace skerry::cli {
namespace {

constexpr std::size_t kTransferBytes = std::size_t{2} << 20;

Exit export_keys(Client& client, const std::string& prefix, const std::string& path) {
  NewFile file(path);
  Progress progress("keys exported");
  kv::RangeRequest page{.range = kv::KeyRange::prefixed(prefix),
                        .limit = 16,
                        .revision = need(client.heads()).revision};
  for (std::uint64_t done = 0;;) {
    const auto range = std::get<kv::RangeResponse>(need(client.call({page})).response.result);
    progress.report(done, done + static_cast<std::uint64_t>(range.count));
    std::string lines;
    for (const kv::KeyValue& kv : range.kvs) {
      boost::json::object object;
      set_bytes(object, "key", kv.key);
      set_bytes(object, "value", kv.value);
      if (kv.lease != 0) {
        object["lease"] = fmt::format("{:x}", kv.lease);
      }
      lines += boost::json::serialize(object) + '\n';
    }
    file.write(lines);
    done += range.kvs.size();
    if (!range.more) {
      file.commit();
      return Exit::kOk;
    }
    page.range.begin = range.kvs.back().key + '\0';
    page.limit = lines.size() < kTransferBytes ? 2 * page.limit : page.limit / 2 + 1;
  }
}

Exit import_keys(const Program& program, Client& client, const std::string& path) {
  constexpr std::size_t kBatchPuts = 2000;
  Result<KeyFile> file = KeyFile::parse(read_text(path));
  if (!file) {
    throw Failed(Exit::kUsage,
                 net::printable(path) + ", " + file.error().message + ". Nothing was imported");
  }
  Progress progress("keys imported");
  for (std::size_t done = 0; done < file->puts.size();) {
    std::vector<kv::Request> batch;
    for (std::size_t bytes = 0; done + batch.size() < file->puts.size() &&
                                batch.size() < kBatchPuts && bytes < kTransferBytes;) {
      const kv::PutRequest& put = file->puts[done + batch.size()];
      bytes += put.key.size() + put.value.size();
      batch.push_back({put});
    }
    for (const Client::Outcome<Client::Answer>& answer : need(client.batch(batch))) {
      if (!answer) {
        throw Failed(
            Exit::kFailed,
            fmt::format("entry {}, the key \"{}\": {}. The entries before it were imported, and "
                        "perhaps some after; it is safe to import the file again",
                        done + 1, net::printable(file->puts[done].key.substr(0, 200)),
                        net::printable(answer.error().message)));
      }
      progress.report(++done, file->puts.size());
    }
  }
  if (file->leased > 0) {
    std::cerr << fmt::format("{} of the keys had a lease, and now have none.\n", file->leased);
  }
  std::cout << (program.json() ? fmt::format("{{\"imported\":{}}}\n", file->puts.size())
                               : fmt::format("imported {} keys\n", file->puts.size()));
  return Exit::kOk;
}

}  // namespace

void add_transfer_commands(Program& program) {
  std::string& path = program.flags<std::string>() = "-";
  std::string& prefix = program.flags<std::string>();
  CLI::App& app =
      program.client_command(program.root(), "export", "Write keys and values as JSON Lines",
                             [&](Client& client) { return export_keys(client, prefix, path); });
  app.add_option("FILE", path, "Where to write them; if left out, standard output");
  app.add_option("--prefix", prefix, "Only the keys that start with this");
  program
      .client_command(program.root(), "import",
                      "Put the keys of a file from `skerry export` or `etcdctl get -w json`",
                      [&](Client& client) { return import_keys(program, client, path); })
      .add_option("FILE", path, "The file; - for standard input")
      ->required();
}

}  // namespace skerry::cli
