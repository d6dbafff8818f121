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
    // Kubernetes has no key for these or for versions. But each partition adds a taint, and a
    // version that went with a lost list would leave its objects unreadable.
    {"taints", Items::kWhole, {"key", "effect"}},
    {"topologySpreadConstraints", Items::kWhole, {"topologyKey", "whenUnsatisfiable"}},
    {"variables", Items::kWhole, {"name"}},
    {"versions", Items::kWhole, {"name"}},
    {"volumeDevices", Items::kWhole, {"devicePath"}},
    {"volumeMounts", Items::kWhole, {"mountPath"}},
    {"volumes", Items::kWhole, {"name"}},
    {"webhooks", Items::kByField, {"name"}},
});

constexpr std::array kWhole{"appArmorProfile"sv, "args"sv,           "clientConfig"sv,
                            "command"sv,         "conversion"sv,     "dataSource"sv,
                            "defaultBackend"sv,  "dnsConfig"sv,      "postStart"sv,
                            "preStop"sv,         "seccompProfile"sv, "selector"sv,
                            "strategy"sv,        "updateStrategy"sv, "volumeClaimTemplates"sv};

constexpr std::array kMaps{"allocatable"sv, "annotations"sv, "binaryData"sv, "capacity"sv, "data"sv,
                           "hard"sv,        "labels"sv,      "limits"sv,     "requests"sv};

constexpr std::array kDeletion{"deletionTimestamp"sv, "deletionGracePeriodSeconds"sv};
constexpr std::array kProbeHandler{"httpGet"sv, "exec"sv, "grpc"sv, "tcpSocket"sv};
constexpr std::array kDisruptions{"minAvailable"sv, "maxUnavailable"sv};
constexpr std::array kKeyPair{"tls.crt"sv, "tls.key"sv};
constexpr std::array kAffinity{"sessionAffinity"sv, "sessionAffinityConfig"sv};
constexpr std::array kAddresses{"clusterIP"sv, "clusterIPs"sv, "ipFamilies"sv, "ipFamilyPolicy"sv};
constexpr std::array kGroups = std::to_array<Group>({
    {"metadata", kDeletion},
    {"Probe", kProbeHandler},
    {"spec", kDisruptions},
    {"data", kKeyPair},
    {"spec", kAffinity},
    {"spec", kAddresses},
});

// Each is followed by ".k8s.io". Others that end so, such as the Gateway API's, are custom.
constexpr std::array kBuiltInGroups{"admissionregistration"sv,
                                    "apiextensions"sv,
                                    "apiregistration"sv,
                                    "certificates"sv,
                                    "coordination"sv,
                                    "discovery"sv,
                                    "events"sv,
                                    "flowcontrol.apiserver"sv,
                                    "internal.apiserver"sv,
                                    "networking"sv,
                                    "node"sv,
                                    "rbac.authorization"sv,
                                    "resource"sv,
                                    "scheduling"sv,
                                    "storage"sv};

const KeyedList* keyed_list(std::string_view name) {
  const auto* const found = std::ranges::find(kKeyedLists, name, &KeyedList::name);
  return found != kKeyedLists.end() ? found : nullptr;
}

}  // namespace

bool is_among(Names names, std::string_view name) {
  return std::ranges::find(names, name) != names.end();
}

bool is_built_in(std::string_view group) {
  constexpr std::string_view kDomain = ".k8s.io";
  return group.ends_with(kDomain)
             ? is_among(kBuiltInGroups, group.substr(0, group.size() - kDomain.size()))
             : group.find('.') == std::string_view::npos;
}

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

bool is_set(std::string_view name) { return name == "finalizers" || name == "storedVersions"; }

bool has_whole_items(std::string_view name) {
  const KeyedList* const known = keyed_list(name);
  return known != nullptr && known->items == Items::kWhole;
}

bool is_whole(std::string_view name) {
  return is_among(kWhole, name) || name.ends_with("Selector") || name.ends_with("Ref");
}

bool is_collection(std::string_view name) {
  return keyed_list(name) != nullptr || is_set(name) || is_among(kMaps, name) ||
         name == "subjects" || name == "rules";
}

std::span<const Group> groups() { return kGroups; }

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
