#include <gtest/gtest.h>

#include <string>

#include "tests/kv/kubernetes/objects.h"

namespace skerry::test {
namespace {

class KubernetesRights : public KubernetesSites {
 protected:
  static std::string with(const std::string& list, const std::string& items) {
    return json("{'apiVersion':'rbac.authorization.k8s.io/v1','metadata':{},'" + list + "':[" +
                items + "]}\n");
  }
  static std::string rule(const std::string& resources, const std::string& verbs) {
    return "{'resources':[" + resources + "],'verbs':[" + verbs + "]}";
  }
  static std::string role(const std::string& resources, const std::string& verbs) {
    return with("rules", rule(resources, verbs));
  }
};
INSTANTIATE_TEST_SUITE_P(Kubernetes, KubernetesRights, testing::Values(kv::ModelKind::kDismerge));

TEST_P(KubernetesRights, ARevokedSubjectStaysRevoked) {
  EXPECT_EQ(merged(with("subjects", "{'name':'a'},{'name':'b'}"), with("subjects", "{'name':'b'}"),
                   with("subjects", "{'name':'a'},{'name':'b'},{'name':'b'},{'name':'c'}")),
            with("subjects", "{'name':'b'},{'name':'c'}"));
}

TEST_P(KubernetesRights, WhatEitherSiteTakesOutOfARuleStaysOut) {
  const std::string base = role("'pods','secrets'", "'get','delete'");
  EXPECT_EQ(merged(base, role("'pods'", "'get','delete'"), role("'pods','secrets'", "'get'")),
            role("'pods'", "'get'"));
  EXPECT_EQ(merged(base, with("rules", ""), role("'pods','secrets'", "'get','delete','list'")),
            role("'pods','secrets'", "'list'"));
  EXPECT_EQ(merged(base, role("'secrets','pods'", "'get'"), base),
            role("'secrets','pods'", "'get'"));
}

TEST_P(KubernetesRights, NothingIsGrantedThatNeitherSiteGranted) {
  EXPECT_EQ(merged(role("'pods'", "'get'"), role("'secrets','pods'", "'get'"),
                   role("'pods'", "'get','delete'")),
            with("rules", rule("'secrets'", "'get'") + "," + rule("'pods'", "'get','delete'")));
  const auto named = [](const std::string& names) {
    return with("rules", "{'resourceNames':[" + names + "],'verbs':['get']}");
  };
  EXPECT_EQ(merged(named("'a','b'"), named("'a'"), named("'b'")), with("rules", ""));
}

}  // namespace
}  // namespace skerry::test
