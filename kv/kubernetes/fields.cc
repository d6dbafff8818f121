#include "kv/kubernetes/fields.h"

#include <algorithm>
#include <array>

namespace skerry::kv::kubernetes {
namespace {

using namespace std::string_view_literals;

enum class Items : bool { kByField, kWhole };

struct KeyedList {
  std::string_view name;
  Items items;
  std::array<std::string_view, 4> keys;  // Every item has the first.
};

constexpr std::array kKeyedLists = std::to_array<KeyedList>({
    {"claims", Items::kWhole, {"name"}},
    {"conditions", Items::kWhole, {"type"}},
    {"containers", Items::kByField, {"name"}},
    {"env", Items::kWhole, {"name"}},
    {"ephemeralContainers", Items::kWhole, {"name"}},
    {"hostAliases", Items::kWhole, {"ip"}},
    {"imagePullSecrets", Items::kWhole, {"name"}},
    {"initContainers", Items::kByField, {"name"}},
    {"managedFields", Items::kWhole, {"operation", "manager", "apiVersion", "subresource"}},
    {"matchConditions", Items::kWhole, {"name"}},
    {"ownerReferences", Items::kWhole, {"uid"}},
    {"ports", Items::kByField, {"containerPort", "protocol"}},
    {"ports", Items::kByField, {"port", "protocol"}},
    {"resourceClaims", Items::kWhole, {"name"}},
    {"schedulingGates", Items::kWhole, {"name"}},
    {"secrets", Items::kWhole, {"name"}},
    {"topologySpreadConstraints", Items::kWhole, {"topologyKey", "whenUnsatisfiable"}},
    {"volumeDevices", Items::kWhole, {"devicePath"}},
    {"volumeMounts", Items::kWhole, {"mountPath"}},
    {"volumes", Items::kWhole, {"name"}},
    {"webhooks", Items::kByField, {"name"}},
});

constexpr std::array kWhole{
    "appArmorProfile"sv, "args"sv,           "clientConfig"sv,   "command"sv,
    "conversion"sv,      "dataSource"sv,     "defaultBackend"sv, "dnsConfig"sv,
    "postStart"sv,       "preStop"sv,        "seccompProfile"sv, "selector"sv,
    "strategy"sv,        "updateStrategy"sv, "versions"sv,       "volumeClaimTemplates"sv};

constexpr std::array kMaps{"allocatable"sv, "annotations"sv, "binaryData"sv, "capacity"sv, "data"sv,
                           "hard"sv,        "labels"sv,      "limits"sv,     "requests"sv};

constexpr std::array kDeletion{"deletionTimestamp"sv, "deletionGracePeriodSeconds"sv};
constexpr std::array kProbeHandler{"httpGet"sv, "exec"sv, "grpc"sv, "tcpSocket"sv};
constexpr std::array kDisruptions{"minAvailable"sv, "maxUnavailable"sv};
constexpr std::array kKeyPair{"tls.crt"sv, "tls.key"sv};
constexpr std::array kAffinity{"sessionAffinity"sv, "sessionAffinityConfig"sv};
constexpr std::array kAddresses{"clusterIP"sv, "clusterIPs"sv, "ipFamilies"sv, "ipFamilyPolicy"sv};
constexpr std::array<Names, 6> kGroups{kDeletion, kProbeHandler, kDisruptions,
                                       kKeyPair,  kAffinity,     kAddresses};

bool is_among(std::string_view name, Names names) {
  return std::ranges::find(names, name) != names.end();
}

const KeyedList* keyed_list(std::string_view name) {
  const auto* const found = std::ranges::find(kKeyedLists, name, &KeyedList::name);
  return found != kKeyedLists.end() ? found : nullptr;
}

}  // namespace

std::vector<std::string> merge_keys(std::string_view name, const Node& list) {
  for (const KeyedList& known : kKeyedLists) {
    const auto has_key = [&](const Node& item) { return item.find(known.keys[0]) != nullptr; };
    if (known.name == name && std::ranges::all_of(list.items, has_key)) {
      std::vector<std::string> keys(known.keys.begin(), std::ranges::find(known.keys, ""));
      std::ranges::sort(keys);
      return keys;
    }
  }
  return {};
}

bool is_set(std::string_view name) { return name == "finalizers"; }

bool has_whole_items(std::string_view name) {
  const KeyedList* const known = keyed_list(name);
  return known != nullptr && known->items == Items::kWhole;
}

bool is_whole(std::string_view name) {
  return is_among(name, kWhole) || name.ends_with("Selector") || name.ends_with("Ref");
}

bool is_collection(std::string_view name) {
  return keyed_list(name) != nullptr || is_set(name) || is_among(name, kMaps) ||
         name == "subjects" || name == "rules";
}

std::span<const Names> groups() { return kGroups; }

const Node& member_at(const Node& object, std::string_view name) {
  static const Node none;
  const Node* const member = object.find(name);
  return member != nullptr ? *member : none;
}

std::string_view scalar_at(const Node& object, std::string_view name) {
  const std::string_view json = member_at(object, name).json;
  return json == "null" ? "" : json;
}

}  // namespace skerry::kv::kubernetes
