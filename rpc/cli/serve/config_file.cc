#include "rpc/cli/serve/config_file.h"

#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>
#include <cstddef>
#include <sstream>
#include <string_view>
#include <utility>

#include "net/io/printable.h"
#include "rpc/cli/common/failure.h"
#include "rpc/cli/common/files.h"

namespace skerry::cli {
namespace {

constexpr std::string_view kClientBlock = "client-transport-security";
constexpr std::string_view kPeerBlock = "peer-transport-security";
constexpr std::string_view kSocketBlock = "socket-options";

// The blocks name flags without their prefix, though etcd's older samples kept the one for peers.
std::string flag_named(std::string_view block, const std::string& key) {
  if (block == kSocketBlock) {
    return "socket-" + key;
  }
  if (key == "allowed-cn" || key == "allowed-hostname") {
    return (block == kPeerBlock ? "peer-cert-" : "client-cert-") + key;
  }
  return block == kPeerBlock && !key.starts_with("peer-") ? "peer-" + key : key;
}

class IgnoredEvents final : public YAML::EventHandler {
  using Mark = const YAML::Mark&;
  using Text = const std::string&;
  using Anchor = YAML::anchor_t;
  using Style = YAML::EmitterStyle::value;

  void OnDocumentStart(Mark /*at*/) override {}
  void OnDocumentEnd() override {}
  void OnNull(Mark /*at*/, Anchor /*anchor*/) override {}
  void OnAlias(Mark /*at*/, Anchor /*anchor*/) override {}
  void OnScalar(Mark /*at*/, Text /*tag*/, Anchor /*anchor*/, Text /*value*/) override {}
  void OnSequenceStart(Mark /*at*/, Text /*tag*/, Anchor /*anchor*/, Style /*style*/) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(Mark /*at*/, Text /*tag*/, Anchor /*anchor*/, Style /*style*/) override {}
  void OnMapEnd() override {}
};

// yaml-cpp finds empty documents without end in some text, such as a comma alone.
void check_documents_end(const std::string& text) {
  constexpr int kMaxDocuments = 100;
  std::istringstream input(text);
  YAML::Parser parser(input);
  IgnoredEvents handler;
  for (int count = 0; parser.HandleNextDocument(handler); ++count) {
    if (count == kMaxDocuments) {
      throw YAML::Exception(YAML::Mark::null_mark(), "it must be lines of `flag: value`");
    }
  }
}

YAML::Node only_document(const std::string& text) {
  check_documents_end(text);
  // Without a marker after it, a quote that is never closed takes in the rest of the file.
  std::vector<YAML::Node> documents;
  for (const YAML::Node& document : YAML::LoadAll(text + "\n---\n")) {
    if (document.IsNull()) {
      continue;
    }
    if (!document.IsMap()) {
      throw YAML::Exception(document.Mark(), "it must be lines of `flag: value`");
    }
    if (!documents.empty()) {
      throw YAML::Exception(document.Mark(),
                            "a second YAML document starts here: take out the `---` before it");
    }
    documents.push_back(document);
  }
  return documents.empty() ? YAML::Node() : documents.front();
}

std::string place_of(const std::string& path, const YAML::Mark& mark) {
  return mark.is_null() ? path : path + ", line " + std::to_string(mark.line + 1);
}

// What an editor does not show, and the parser does not name.
std::string unseen_fault_in(const std::string& text) {
  if (text.find("\n\t") != std::string::npos) {
    return " (a line starts with a tab, and YAML indents with spaces)";
  }
  return text.find("\u00a0") != std::string::npos
             ? " (the file has a no-break space, which is no space to YAML)"
             : "";
}

std::string text_of(const std::string& key, const YAML::Node& value) {
  if (value.IsScalar()) {
    return value.Scalar();
  }
  std::string joined;
  for (const auto& item : value) {
    if (value.IsMap() || item.IsMap() || item.IsSequence()) {
      throw YAML::Exception(value.Mark(), "\"" + key + "\" takes no block; those that do are " +
                                              std::string(kClientBlock) + ", " +
                                              std::string(kPeerBlock) + " and " +
                                              std::string(kSocketBlock));
    }
    joined += (joined.empty() ? "" : ",") + item.Scalar();
  }
  return joined;
}

void read_block(const std::string& path, const YAML::Node& map, std::string_view block,
                std::vector<Setting>& settings) {
  for (const auto& entry : map) {
    const std::string key = entry.first.Scalar();
    const YAML::Node& value = entry.second;
    if (block.empty() && (key == kClientBlock || key == kPeerBlock || key == kSocketBlock)) {
      if (!value.IsMap() && !text_of(key, value).empty()) {
        throw YAML::Exception(entry.first.Mark(),
                              "\"" + key + "\" must be a block of `flag: value` lines");
      }
      read_block(path, value.IsMap() ? value : YAML::Node(), key, settings);
      continue;
    }
    Setting setting{flag_named(block, key), text_of(key, value), place_of(path, entry.first.Mark()),
                    value.IsSequence() && value.size() > 1};
    const bool repeats = std::ranges::any_of(settings, [&](const Setting& earlier) {
      return earlier.flag == setting.flag && !earlier.value.empty();
    });
    if (repeats && !setting.value.empty()) {
      throw YAML::Exception(entry.first.Mark(), "\"" + key + "\" is given twice");
    }
    settings.push_back(std::move(setting));
  }
}

}  // namespace

std::vector<Setting> read_config_file(const std::string& path) {
  std::string text = read_text(path, std::size_t{1} << 20);
  // YAML ends a line at a lone carriage return too, and yaml-cpp does not.
  boost::replace_all(text, "\r\n", "\n");
  std::ranges::replace(text, '\r', '\n');
  std::vector<Setting> settings;
  try {
    read_block(path, only_document(text), "", settings);
  } catch (const YAML::Exception& failure) {
    const std::string cause = failure.msg == YAML::ErrorMsg::DOC_IN_SCALAR
                                  ? path + ": a quote is never closed"
                                  : place_of(path, failure.mark) + ": " + failure.msg;
    throw Failed(Exit::kUsage, net::printable(cause) + unseen_fault_in(text));
  }
  return settings;
}

}  // namespace skerry::cli
