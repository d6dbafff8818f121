// Holds merges to a three-way merge that knows which item is which.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "tests/kv/typed/known_value.h"
#include "tests/kv/typed/typed_sites.h"

namespace skerry::test {
namespace {

using kv::Node;

class ThreeWay {
 public:
  // Any of them may be absent.
  void check(const KnownValue* base, const KnownValue* left, const KnownValue* right,
             const Node* got) {
    const bool merges = left != nullptr && right != nullptr && base != nullptr &&
                        left->shape != KnownValue::Shape::kScalar &&
                        left->generation == right->generation;
    if (merges && got != nullptr) {
      check_inside(*base, *left, *right, *got);
    } else if (text_of(left) == text_of(right) || text_of(right) == text_of(base)) {
      expect(text_of(got) == text_of(left), text_of(got) + " should be " + text_of(left));
    } else if (text_of(left) == text_of(base)) {
      expect(text_of(got) == text_of(right), text_of(got) + " should be " + text_of(right));
    } else {
      must_conflict |= !is_cut_down(base, left) || !is_cut_down(base, right);
      may_conflict = true;
      expect(!merges && (text_of(got) == text_of(left) || text_of(got) == text_of(right)),
             text_of(got) + " should be " + text_of(left) + " or " + text_of(right));
    }
  }

  std::string wrong;
  bool must_conflict = false;
  bool may_conflict = false;

 private:
  static std::string text_of(const Node* value) {
    return value != nullptr ? value->to_json() : "absent";
  }
  static std::string text_of(const KnownValue* value) {
    return value != nullptr ? value->node().to_json() : "absent";
  }

  // Whether a side has only removed and moved things, of which a removal of all loses nothing.
  static bool is_cut_down(const KnownValue* base, const KnownValue* side) {
    return side == nullptr ||
           (base != nullptr && side->json == base->json && side->generation == base->generation &&
            std::ranges::all_of(side->children, [&](const KnownValue& child) {
              return is_cut_down(base->find(child.id), &child);
            }));
  }

  // What an item is known by in the result.
  static std::string sign_of(const Node& item) {
    const Node* const name = item.find("name") != nullptr ? item.find("name") : item.find("from");
    return (name != nullptr ? *name : item).json;
  }

  void expect(bool holds, const std::string& what) { wrong += holds ? "" : what + "\n"; }

  void check_inside(const KnownValue& base, const KnownValue& left, const KnownValue& right,
                    const Node& got) {
    std::set<std::string> ids;
    std::map<std::string, std::string> id_by_sign;
    for (const KnownValue* version : {&base, &left, &right}) {
      for (const KnownValue& child : version->children) {
        ids.insert(child.id);
        id_by_sign[sign_of(child.node())] = child.id;
      }
    }
    std::map<std::string, const Node*> found;
    std::vector<std::string> order;
    for (const auto& [name, member] : got.members) {
      found[name] = &member;
    }
    for (const Node& item : got.items) {
      order.push_back(id_by_sign[sign_of(item)]);
      expect(found.emplace(order.back(), &item).second, item.to_json() + " is there twice");
    }
    for (const auto& [id, child] : found) {
      expect(ids.contains(id), child->to_json() + " is nobody's");
    }
    for (const std::string& id : ids) {
      check(base.find(id), left.find(id), right.find(id), found.contains(id) ? found[id] : nullptr);
    }
    if (base.is_list()) {
      check_order(left, right, order);
    }
  }

  // A side's order holds unless the other has moved something too.
  void check_order(const KnownValue& left, const KnownValue& right,
                   const std::vector<std::string>& order) {
    const bool agree =
        std::ranges::equal(left.children, right.children, {}, &KnownValue::id, &KnownValue::id);
    may_conflict |= left.has_moves || right.has_moves;
    for (const auto& [side, other] : {std::pair(&left, &right), std::pair(&right, &left)}) {
      auto from = order.begin();
      for (const KnownValue& item :
           other->has_moves && !agree ? std::vector<KnownValue>() : side->children) {
        // What the other side has replaced, or brought back by an edit, is where that side had it.
        const KnownValue* const there = other->find(item.id);
        if (std::ranges::count(order, item.id) > 0 &&
            (!side->has_moves || there == nullptr || there->generation == item.generation)) {
          from = std::find(from, order.end(), item.id);
          expect(from != order.end(), "out of order: " + item.node().to_json());
        }
      }
    }
  }
};

class ThreeWayMerge : public TypedSites {
 protected:
  // Some edits, in one put or in several.
  static Values edit(KnownValue& value, KnownEditor& editor, Random& random) {
    Values puts;
    for (std::size_t left = 1 + random.below(4); left > 0; --left) {
      editor.edit(value);
      if (left == 1 || random.percent(30)) {
        KnownEditor::end_put(value);
        puts.push_back(value.node().to_json());
      }
    }
    return puts;
  }
};
INSTANTIATE_TEST_SUITE_P(BothModels, ThreeWayMerge, both_models());

TEST_P(ThreeWayMerge, FindsNoWrongResultInPairsOfEdits) {
  const char* const asked = std::getenv("SKERRY_EDIT_PAIRS");
  const std::uint64_t pairs = asked != nullptr ? std::stoull(asked) : 400;
  std::uint64_t in_conflict = 0;
  for (std::uint64_t seed = 0; seed < pairs; ++seed) {
    Random random(seed);
    KnownEditor editor(random);
    const KnownValue base = editor.make();
    KnownValue left = base;
    Values left_puts = edit(left, editor, random);
    const bool is_same = random.percent(20);
    KnownValue right = is_same ? left : base;
    const Values right_puts = is_same ? left_puts : edit(right, editor, random);

    // Now and then the base is in format 1.
    shape.settings.newest_format = seed % 4 == 0 ? kv::Format::kFirst : kv::Format::kNewest;
    TestStore one(seed % 2, shape);
    TestStore other(2, shape);
    write(one, {base.node().to_json()});
    other.merge(one);
    for (TestStore* site : {&one, &other}) {
      site->settings.newest_format = kv::Format::kNewest;
      site->restart();
      site->wall_time += std::chrono::milliseconds(random.below(3));
      write(*site, site == &one ? left_puts : right_puts);
    }
    exchange(one, other);
    ASSERT_EQ(one.value("j"), other.value("j"));

    ThreeWay oracle;
    const Node got = must(Node::from_json(one.value("j")));
    oracle.check(&base, &left, &right, &got);
    const std::string shown = conflicts_at(one);
    in_conflict += oracle.must_conflict ? 1 : 0;
    EXPECT_EQ(oracle.wrong, "") << "seed " << seed;
    EXPECT_TRUE(shown.empty() ? !oracle.must_conflict : oracle.may_conflict)
        << "seed " << seed << ": " << shown;
  }
  EXPECT_GT(in_conflict, pairs / 100);
}

}  // namespace
}  // namespace skerry::test
