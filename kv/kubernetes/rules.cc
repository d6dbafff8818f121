#include "kv/kubernetes/rules.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <set>
#include <string>
#include <vector>

namespace skerry::kv::kubernetes {
namespace {

using namespace std::string_view_literals;
using Nodes = std::vector<const Node*>;

constexpr std::array kContainerLists{"containers"sv, "initContainers"sv, "ephemeralContainers"sv};

// The items of those lists, in all of `objects`.
Nodes items_of(const Nodes& objects, Names lists) {
  Nodes items;
  for (const Node* const object : objects) {
    for (const std::string_view list : lists) {
      for (const Node& item : member_at(*object, list).items) {
        items.push_back(&item);
      }
    }
  }
  return items;
}
Nodes items_of(const Node& object, std::string_view list) {
  return items_of({&object}, {&list, 1});
}

// Of those that have the first of `members`, no two agree in all.
bool are_distinct(const Nodes& items, Names members) {
  std::set<std::string> seen;
  return std::ranges::all_of(items, [&](const Node* item) {
    std::string key;
    for (const std::string_view member : members) {
      key.append(scalar_at(*item, member)).push_back(',');
    }
    return key.starts_with(',') || seen.insert(key).second;
  });
}

std::size_t count_with(const Nodes& items, std::string_view member) {
  return static_cast<std::size_t>(std::ranges::count_if(
      items, [&](const Node* item) { return !scalar_at(*item, member).empty(); }));
}

std::size_t bytes_in(const Node& map) {
  std::size_t bytes = 0;
  for (const auto& [name, value] : map.members) {
    bytes += name.size() + value.json.size();
  }
  return bytes;
}

// Such as 3, "250m" or "1Gi". Not a number if it is absent or malformed.
double quantity(std::string_view json) {
  json = json.starts_with('"') ? json.substr(1, json.size() - 2) : json;
  double number = NAN;
  const char* const end = json.data() + json.size();
  const std::string_view suffix(std::from_chars(json.data(), end, number).ptr, end);
  if (suffix.empty()) {
    return number;
  }
  const std::size_t place = "num kMGTPE"sv.find(suffix[0] == 'K' ? 'k' : suffix[0]);
  return place == std::string_view::npos
             ? NAN
             : number * std::pow(suffix.ends_with('i') ? 1024 : 1000, static_cast<int>(place) - 3);
}

bool exceeds(const Node& object, std::string_view a, std::string_view b) {
  return quantity(scalar_at(object, a)) > quantity(scalar_at(object, b));
}

bool is_true(const Node& object, std::string_view name) {
  return scalar_at(object, name) == "true";
}

bool has_one_controller(const Node& metadata) {
  return std::ranges::count_if(member_at(metadata, "ownerReferences").items,
                               [](const Node& owner) { return is_true(owner, "controller"); }) < 2;
}

// The apiserver deletes an object as its last finalizer goes. If a merge took that one, nobody
// would.
bool has_sound_finalizers(const Node& metadata) {
  const std::vector<Node>& finalizers = member_at(metadata, "finalizers").items;
  const auto has = [&](std::string_view json) {
    return std::ranges::find(finalizers, json, &Node::json) != finalizers.end();
  };
  const bool is_due = !scalar_at(metadata, "deletionTimestamp").empty() &&
                      !(quantity(scalar_at(metadata, "deletionGracePeriodSeconds")) > 0);
  return finalizers.empty() ? !is_due : !has(R"("orphan")") || !has(R"("foregroundDeletion")");
}

bool has_room_for_annotations(const Node& metadata) {
  return bytes_in(member_at(metadata, "annotations")) <= std::size_t{256} << 10;
}

// A Secret's data and all binary data are in base64.
bool has_sound_data(const Node& object) {
  const Node& data = member_at(object, "data");
  const Node& binary = member_at(object, "binaryData");
  const std::size_t text = scalar_at(object, "kind") == R"("Secret")" ? 0 : bytes_in(data);
  return text + (bytes_in(data) - text + bytes_in(binary)) / 4 * 3 <= std::size_t{1} << 20 &&
         std::ranges::none_of(binary.members,
                              [&](const auto& entry) { return data.find(entry.first) != nullptr; });
}

bool has_sound_containers(const Node& pod) {
  const Nodes containers = items_of({&pod}, kContainerLists);
  const Nodes ports = items_of(items_of(pod, "containers"), std::array{"ports"sv});
  return (pod.find("containers") == nullptr || !member_at(pod, "containers").items.empty()) &&
         are_distinct(containers, std::array{"name"sv}) &&
         are_distinct(ports, std::array{"hostPort"sv, "protocol"sv, "hostIP"sv});
}

// A StatefulSet's pods also mount its claim templates, which are in no pod's list.
std::set<std::string_view> missing_volumes(const Node& pod) {
  std::set<std::string_view> missing;
  for (const Node* const mount : items_of(items_of({&pod}, kContainerLists),
                                          std::array{"volumeMounts"sv, "volumeDevices"sv})) {
    missing.insert(scalar_at(*mount, "name"));
  }
  for (const Node& volume : member_at(pod, "volumes").items) {
    missing.erase(scalar_at(volume, "name"));
  }
  return missing;
}

bool mounts_its_volumes(const Node& pod) { return missing_volumes(pod).empty(); }

bool mounts_its_claims(const Node& set) {
  std::set<std::string_view> missing =
      missing_volumes(member_at(member_at(set, "template"), "spec"));
  for (const Node& claim : member_at(set, "volumeClaimTemplates").items) {
    missing.erase(scalar_at(member_at(claim, "metadata"), "name"));
  }
  return missing.empty();
}

bool has_sound_host_settings(const Node& pod) {
  const auto is_mapped = [](const Node* port) {
    return port->find("hostPort") != nullptr &&
           scalar_at(*port, "hostPort") != scalar_at(*port, "containerPort");
  };
  const Nodes ports = items_of(items_of(pod, "containers"), std::array{"ports"sv});
  const bool shares_host =
      is_true(pod, "hostNetwork") || is_true(pod, "hostPID") || is_true(pod, "hostIPC");
  return !(is_true(pod, "hostPID") && is_true(pod, "shareProcessNamespace")) &&
         !(shares_host && scalar_at(pod, "hostUsers") == "false") &&
         !(is_true(pod, "hostNetwork") && std::ranges::any_of(ports, is_mapped)) &&
         (scalar_at(pod, "dnsPolicy") != R"("None")" || pod.find("dnsConfig") != nullptr);
}

bool has_distinct_ports(const Node& object) {
  const Nodes ports = items_of(object, "ports");
  return are_distinct(ports, std::array{"name"sv}) &&
         are_distinct(ports, std::array{"nodePort"sv, "protocol"sv});
}

bool has_ports_of_its_type(const Node& service) {
  const std::string_view type = scalar_at(service, "type");
  if (type.empty() || service.find("sessionAffinity") == nullptr) {
    return true;
  }
  const Nodes ports = items_of(service, "ports");
  const std::size_t node_ports = count_with(ports, "nodePort");
  const bool has_address =
      !scalar_at(service, "clusterIP").empty() && scalar_at(service, "clusterIP") != R"("None")";
  return !(ports.empty() && has_address) &&
         (ports.size() < 2 || count_with(ports, "name") == ports.size()) &&
         (type == R"("LoadBalancer")" ||
          node_ports == (type == R"("NodePort")" ? ports.size() : 0));
}

bool has_fields_of_its_type(const Node& service) {
  const std::string_view type = scalar_at(service, "type");
  const auto has = [&](std::string_view name) { return service.find(name) != nullptr; };
  const bool is_balanced = type == R"("LoadBalancer")";
  const bool is_reached =
      is_balanced || type == R"("NodePort")" || (type == R"("ClusterIP")" && has("externalIPs"));
  const bool is_local = scalar_at(service, "externalTrafficPolicy") == R"("Local")";
  return type.empty() ||
         ((is_balanced || !(has("allocateLoadBalancerNodePorts") || has("loadBalancerClass") ||
                            has("loadBalancerSourceRanges"))) &&
          has("healthCheckNodePort") == (is_balanced && is_local) &&
          (is_reached || !has("externalTrafficPolicy")) &&
          (type != R"("ExternalName")" || has("externalName")));
}

constexpr std::array kServiceAddresses{"clusterIP"sv, "clusterIPs"sv, "ipFamilies"sv,
                                       "ipFamilyPolicy"sv};

bool has_addresses_of_its_type(const Node& service) {
  const std::string_view type = scalar_at(service, "type");
  return type.empty() || std::ranges::all_of(kServiceAddresses, [&](std::string_view name) {
           return (service.find(name) == nullptr) == (type == R"("ExternalName")");
         });
}

bool requests_within_limits(const Node& resources) {
  constexpr double kRounding = 1 + 1e-12;
  return std::ranges::none_of(member_at(resources, "requests").members, [&](const auto& request) {
    return quantity(request.second.json) >
           quantity(scalar_at(member_at(resources, "limits"), request.first)) * kRounding;
  });
}

bool may_be_privileged(const Node& context) {
  const std::vector<Node>& added = member_at(member_at(context, "capabilities"), "add").items;
  return scalar_at(context, "allowPrivilegeEscalation") != "false" ||
         (!is_true(context, "privileged") &&
          std::ranges::find(added, R"("CAP_SYS_ADMIN")", &Node::json) == added.end());
}

bool sleeps_within_its_grace(const Node& pod) {
  const double grace = quantity(scalar_at(pod, "terminationGracePeriodSeconds"));
  return std::ranges::none_of(items_of({&pod}, kContainerLists), [&](const Node* container) {
    return std::ranges::any_of(member_at(*container, "lifecycle").members, [&](const auto& hook) {
      return quantity(scalar_at(member_at(hook.second, "sleep"), "seconds")) > grace;
    });
  });
}

bool has_sound_failure_policy(const Node& job) {
  const Node& pod = member_at(member_at(job, "template"), "spec");
  const Nodes containers = items_of({&pod}, kContainerLists);
  const auto names_a_container = [&](const Node& rule) {
    const std::string_view name = scalar_at(member_at(rule, "onExitCodes"), "containerName");
    return name.empty() || std::ranges::any_of(containers, [&](const Node* container) {
             return scalar_at(*container, "name") == name;
           });
  };
  const Node* const policy = job.find("podFailurePolicy");
  return policy == nullptr ||
         (scalar_at(pod, "restartPolicy") == R"("Never")" &&
          std::ranges::all_of(member_at(*policy, "rules").items, names_a_container));
}

bool routes_somewhere(const Node& object) {
  const Node& spec = member_at(object, "spec");
  return scalar_at(object, "kind") != R"("Ingress")" || spec.find("defaultBackend") != nullptr ||
         !member_at(spec, "rules").items.empty();
}

// Only a load balancer has an ingress, and a pod that has a node is scheduled.
bool has_status_of_its_spec(const Node& object) {
  const Node& spec = member_at(object, "spec");
  const Node& status = member_at(object, "status");
  if (scalar_at(object, "kind") == R"("Service")") {
    return scalar_at(spec, "type") == R"("LoadBalancer")" ||
           member_at(member_at(status, "loadBalancer"), "ingress").items.empty();
  }
  return scalar_at(spec, "nodeName").empty() ||
         std::ranges::none_of(member_at(status, "conditions").items, [](const Node& condition) {
           return scalar_at(condition, "type") == R"("PodScheduled")" &&
                  scalar_at(condition, "status") == R"("False")";
         });
}

bool has_sound_replicas(const Node& spec) { return !exceeds(spec, "minReplicas", "maxReplicas"); }

bool has_time_to_progress(const Node& spec) {
  return spec.find("minReadySeconds") == nullptr ||
         spec.find("progressDeadlineSeconds") == nullptr ||
         exceeds(spec, "progressDeadlineSeconds", "minReadySeconds");
}

constexpr std::array kOwners{"ownerReferences"sv};
constexpr std::array kFinalizers{"finalizers"sv, "deletionTimestamp"sv,
                                 "deletionGracePeriodSeconds"sv};
constexpr std::array kAnnotations{"annotations"sv};
constexpr std::array kData{"binaryData"sv, "data"sv};
constexpr std::array kVolumes{"volumes"sv, "containers"sv, "initContainers"sv,
                              "ephemeralContainers"sv};
constexpr std::array kTemplate{"template"sv, "volumeClaimTemplates"sv};
constexpr std::array kHost{"dnsConfig"sv, "dnsPolicy"sv, "shareProcessNamespace"sv,
                           "hostUsers"sv, "hostPID"sv,   "hostNetwork"sv,
                           "containers"sv};
constexpr std::array kPorts{"ports"sv};
constexpr std::array kService{"healthCheckNodePort"sv,
                              "externalTrafficPolicy"sv,
                              "loadBalancerSourceRanges"sv,
                              "loadBalancerClass"sv,
                              "allocateLoadBalancerNodePorts"sv,
                              "externalName"sv,
                              "externalIPs"sv,
                              "type"sv};
constexpr std::array kResources{"limits"sv, "requests"sv};
constexpr std::array kPrivileges{"privileged"sv, "capabilities"sv, "allowPrivilegeEscalation"sv};
constexpr std::array kGrace{"terminationGracePeriodSeconds"sv};
constexpr std::array kFailurePolicy{"podFailurePolicy"sv, "template"sv};
constexpr std::array kSpec{"spec"sv};
constexpr std::array kStatus{"status"sv};
constexpr std::array kReplicas{"maxReplicas"sv, "minReplicas"sv};
constexpr std::array kProgress{"progressDeadlineSeconds"sv, "minReadySeconds"sv};

constexpr std::array kRules = std::to_array<Rule>({
    {has_one_controller, kOwners},
    {has_sound_finalizers, kFinalizers},
    {has_room_for_annotations, kAnnotations},
    {has_sound_data, kData},
    {has_sound_containers, kContainerLists},
    {mounts_its_volumes, kVolumes},
    {mounts_its_claims, kTemplate},
    {has_sound_host_settings, kHost},
    {has_distinct_ports, kPorts},
    {has_addresses_of_its_type, kServiceAddresses},
    {has_ports_of_its_type, kPorts},
    {has_fields_of_its_type, kService},
    {requests_within_limits, kResources},
    {may_be_privileged, kPrivileges},
    {sleeps_within_its_grace, kGrace},
    {has_sound_failure_policy, kFailurePolicy},
    {routes_somewhere, kSpec},
    {has_status_of_its_spec, kStatus},
    {has_sound_replicas, kReplicas},
    {has_time_to_progress, kProgress},
});

}  // namespace

std::span<const Rule> rules() { return kRules; }

}  // namespace skerry::kv::kubernetes
