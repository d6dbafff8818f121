#pragma once

#include <algorithm>
#include <string>

#include "tests/kv/typed/typed_sites.h"

namespace skerry::test {

// Two sites at which j has the type kubernetes.
class KubernetesSites : public TypedSites {
 protected:
  KubernetesSites() {
    for (TestStore* store : {&a, &b}) {
      store->settings = typed({{"j", "kubernetes"}}).settings;
      store->restart();
    }
  }

  // Texts here spell their quotes as apostrophes.
  static std::string json(std::string text) {
    std::ranges::replace(text, '\'', '"');
    return text;
  }
  // As the apiserver writes it: not in order of name, and with a newline.
  static std::string object(const std::string& kind, const std::string& members,
                            const std::string& metadata = "", const std::string& uid = "1") {
    const std::string version = kind == "Beacon" ? "example.org/v1" : "v1";
    return json("{'kind':'" + kind + "','apiVersion':'" + version + "','metadata':{'uid':'" + uid +
                "'" + (metadata.empty() ? "" : "," + metadata) + "}," + members + "}\n");
  }

  // What two edits of one member of an object merge to, with apostrophes. The right one is later.
  std::string merged_member(const std::string& kind, const std::string& name,
                            const std::string& base, const std::string& left,
                            const std::string& right) {
    const auto with = [&](const std::string& members) {
      return name == "metadata" ? object(kind, "'spec':{}", members)
                                : object(kind, "'" + name + "':{" + members + "}");
    };
    kv::Node member =
        *must(kv::Node::from_json(merged(with(base), with(left), with(right)))).find(name);
    member.members.erase("uid");
    std::string text = member.to_json();
    std::ranges::replace(text, '"', '\'');
    return text.substr(1, text.size() - 2);
  }
  std::string spec(const std::string& base, const std::string& left, const std::string& right) {
    return merged_member("Pod", "spec", base, left, right);
  }
  std::string metadata(const std::string& base, const std::string& left, const std::string& right) {
    return merged_member("Pod", "metadata", base, left, right);
  }
};

}  // namespace skerry::test
