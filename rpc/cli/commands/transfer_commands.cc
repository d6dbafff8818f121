// export and import.

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iostream>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "kv/format/revision_ranges.h"
#include "net/io/printable.h"
#include "rpc/cli/commands/key_file.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/import/account_copy.h"
#include "rpc/cli/import/etcd_snapshot.h"
#include "rpc/cli/import/lease_copy.h"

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
      lines += json_line(object);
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

struct ImportFlags {
  std::string path;
  Client::Options etcd{.endpoints = {}};
  LeasedKeys leased = LeasedKeys::kKeep;
  net::Duration lease_ttl{60'000};
  bool all_empty = false;
  std::size_t copies = 0;
};

// That comes before any key, so that no client sees one under a revision that it takes for etcd's.
Failed cannot_skip(const Client::Failure& why) {
  const Failed failed(why);
  return {failed.code, std::string("the node cannot set etcd's revisions aside, which takes root "
                                   "and a release after 0.1.0. Nothing was imported: ") +
                           failed.what()};
}

void print_notes(const ImportReport& report) {
  for (const std::string& note : report.notes) {
    print_message(note);
  }
}

// What has not been carried is told even if `write` fails.
void write_and_tell(const ImportReport& report, const std::function<void()>& write) {
  try {
    write();
  } catch (const Failed& failed) {
    print_notes(report);
    throw Failed(failed.code,
                 fmt::format("{}\nThe import stopped after {} keys, and perhaps some "
                             "more. It is safe to run it again.",
                             failed.what(), report.keys),
                 kv::WriteEffect::kMaybeMade);
  }
  print_notes(report);
}

Exit conclude(const Program& program, const ImportReport& report, const std::string& summary) {
  if (program.json()) {
    print_json({{"imported", report.keys},
                {"refused", report.refused_keys},
                {"leases", report.leases},
                {"roles", report.roles},
                {"users", report.users},
                {"notes", boost::json::array(report.notes.begin(), report.notes.end())}});
  } else {
    std::cout << summary << '\n';
  }
  if (report.refused_keys > 0) {
    throw Failed(Exit::kFailed,
                 fmt::format("the node refused {} keys. Mend the cause, such as its "
                             "--max-request-bytes or --value-type, and import again",
                             report.refused_keys),
                 kv::WriteEffect::kMaybeMade);
  }
  return Exit::kOk;
}

constexpr const char* kRevisionsNote =
    "Not carried: history, and the revisions and versions of keys. etcd's revisions are refused "
    "here as compacted, so clients list again.";

Exit import_file(const Program& program, Client& node, const ImportFlags& flags) {
  Result<KeyFile> file = KeyFile::parse(read_text(flags.path), flags.all_empty);
  if (!file) {
    throw Failed(Exit::kUsage, net::printable(flags.path) + ", " + file.error().message +
                                   ". Nothing was imported");
  }
  ImportReport report{.notes = file->notes};
  if (const std::optional<kv::Revision> revision = file->etcd_revision) {
    // A node of a cluster refuses them anyway, so there it takes no root, as in release 0.1.0.
    const bool is_safe = *revision < kv::kLeastClusterRevision &&
                         need(node.heads()).revision >= kv::kLeastClusterRevision;
    if (const Client::Outcome<> skipped = node.skip_revisions(*revision); !skipped && !is_safe) {
      throw cannot_skip(skipped.error());
    }
    report.notes.emplace_back(kRevisionsNote);
    report.notes.emplace_back("Not carried: users and roles, which a dump lacks. See --from-etcd.");
  }
  ImportedKeys keys;
  for (const kv::KeyValue& kv : file->keys) {
    keys.push_back({kv.key, kv.lease, kv.create_revision, [&kv] { return kv.value; }});
  }
  const auto grant = [&](const std::set<kv::LeaseId>& ids) {
    grant_leases(node, ids, std::chrono::ceil<std::chrono::seconds>(flags.lease_ttl).count(),
                 report);
    return ids;
  };
  write_and_tell(report, [&] { write_keys(node, std::move(keys), flags.leased, grant, report); });
  return conclude(program, report, fmt::format("imported {} keys", report.keys));
}

void note_other_keys(Client& node, ImportReport& report) {
  if (const std::uint64_t held = need(node.status()).keys; held > report.keys) {
    report.notes.push_back(
        fmt::format("The node has {} more keys than were imported: an import deletes none.",
                    held - report.keys));
  }
}

// All but the leases is read before anything is written, so a failure of etcd leaves no trace.
Exit import_from_etcd(const Program& program, Client& node, ImportFlags& flags) {
  split_password(flags.etcd);
  flags.etcd.timeout = program.connection().timeout;
  EtcdClient etcd(flags.etcd, "etcd", "--etcd-");
  const EtcdAccounts accounts = EtcdAccounts::read(etcd);
  const EtcdSnapshot snapshot(etcd);

  if (const Client::Outcome<> skipped = node.skip_revisions(snapshot.revision()); !skipped) {
    throw cannot_skip(skipped.error());
  }
  ImportReport report{.notes = {kRevisionsNote}};
  write_and_tell(report, [&] {
    // Accounts are managed through etcd's API alone.
    EtcdClient shim(program.connection(), "the node", "--");
    copy_accounts(accounts, flags.etcd, shim, report);
    const auto grant = [&](const std::set<kv::LeaseId>& named) {
      return copy_leases(etcd, node, named, report);
    };
    write_keys(node, snapshot.keys(), flags.leased, grant, report);
    note_other_keys(node, report);
  });
  return conclude(
      program, report,
      fmt::format("imported {} keys, {} leases, {} roles and {} users from revision {}",
                  report.keys, report.leases, report.roles, report.users, snapshot.revision()));
}

// One wait at the end does for all the writes of an import.
void await_copies(Client& node, std::size_t wanted) {
  const Client::Outcome<kv::Header> header = node.heads();
  if (!header) {
    throw Failed(Failed(header.error()).code,
                 "the keys are imported, but their copies are not known: " +
                     net::printable(header.error().message),
                 kv::WriteEffect::kMade);
  }
  const auto copies = node.replication(header->heads, wanted);
  if (!copies) {
    throw after_write(copies.error(), header->heads);
  }
  if (const auto held = std::ranges::count(*copies, true, &Client::Copy::held);
      std::cmp_less(held, wanted)) {
    throw after_write(
        {Client::Failure::kTimedOut,
         fmt::format("only {} of {} nodes had the keys within --timeout", held, wanted)},
        header->heads);
  }
}

void add_etcd_flags(CLI::App& app, Client::Options& etcd, CLI::Option* from) {
  app.option_defaults()->group("Connection to etcd");
  app.add_option("--etcd-cacert", etcd.ca_file, "The authority that signed etcd's certificate")
      ->type_name("FILE")
      ->needs(from);
  CLI::Option* const cert =
      app.add_option("--etcd-cert", etcd.cert_file, "A client certificate for etcd")
          ->type_name("FILE")
          ->needs(from);
  cert->needs(app.add_option("--etcd-key", etcd.key_file, "The key of --etcd-cert")
                  ->type_name("FILE")
                  ->needs(cert));
  app.add_option("--etcd-user", etcd.user, "Whom to log in to etcd as")
      ->type_name("NAME:PASSWORD")
      ->envname("SKERRY_ETCD_USER");
}

void add_import(Program& program) {
  ImportFlags& flags = program.flags<ImportFlags>();
  CLI::App& app = program.client_command(
      program.root(), "import",
      "Copy a live etcd, or a file from `skerry export` or `etcdctl get -w json`",
      [&](Client& client) {
        const Exit code = flags.etcd.endpoints.empty() ? import_file(program, client, flags)
                                                       : import_from_etcd(program, client, flags);
        if (flags.copies > 1) {
          await_copies(client, flags.copies);
        }
        return code;
      });
  CLI::Option* const file = app.add_option("FILE", flags.path, "The file; - for standard input");
  CLI::Option* const from =
      add_list(app, "--from-etcd", flags.etcd.endpoints, "URL",
               "In place of a file: copy this etcd's keys, leases, roles and users")
          ->excludes(file);
  app.parse_complete_callback([&flags] {
    if (flags.path.empty() && flags.etcd.endpoints.empty()) {
      throw CLI::RequiredError("FILE or --from-etcd");
    }
  });
  const auto choose = [&flags](const std::string& choice) {
    flags.leased = std::map<std::string, LeasedKeys>{{"keep", LeasedKeys::kKeep},
                                                     {"skip", LeasedKeys::kSkip},
                                                     {"permanent", LeasedKeys::kPermanent}}
                       .at(choice);
  };
  app.add_option_function<std::string>("--leased-keys", choose,
                                       "Keep their leases, leave them out, or make them permanent")
      ->check(CLI::IsMember({"keep", "skip", "permanent"}))
      ->default_str("keep");
  add_duration(app, "--lease-ttl", flags.lease_ttl,
               "The term of a file's leases, which the file does not give", std::chrono::seconds(2))
      ->excludes(from);
  app.add_flag("--all-empty", flags.all_empty,
               "Take a dump in which no key has a value, although --keys-only gives the same")
      ->excludes(from);
  add_copies(app, flags.copies);
  add_etcd_flags(app, flags.etcd, from);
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
  add_import(program);
}

}  // namespace skerry::cli
