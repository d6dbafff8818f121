#include "kv/auth/mark.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <ranges>
#include <utility>

#include "kv/auth/account_names.h"

namespace skerry::kv {
namespace {

using StampedValue = std::pair<crdt::Stamp, std::string_view>;

// Document::get_all() would also look up the hash of each change.
std::vector<StampedValue> values_of(const crdt::Registers& registers, std::string_view name) {
  const std::optional<crdt::KeyId> key = registers.find(name);
  if (!key || !registers[*key].live()) {
    return {};
  }
  std::vector<StampedValue> values{{registers[*key].stamp(), registers[*key].value()}};
  for (const crdt::Registers::Loser& loser : std::views::reverse(registers.losers(*key))) {
    values.emplace_back(loser.stamp, loser.value);
  }
  return values;
}

}  // namespace

std::uint64_t Mark::source_at(std::uint64_t now, std::uint64_t latest, std::uint64_t random) {
  return now > latest ? now : (std::uint64_t{1} << 63) | (random >> 2);
}

Mark Mark::read(ByteReader& in) { return {in.word(), read_sources(in)}; }

void Mark::write(ByteWriter& out) const {
  out.word(made);
  write_sources(sources, out);
}

std::set<std::uint64_t> read_sources(ByteReader& in) {
  std::set<std::uint64_t> sources;
  for (std::size_t left = in.count(sizeof(std::uint64_t)); left > 0; --left) {
    sources.insert(in.word());
  }
  return sources;
}

void write_sources(const std::set<std::uint64_t>& sources, ByteWriter& out) {
  out.varint(sources.size());
  for (const std::uint64_t source : sources) {
    out.word(source);
  }
}

std::vector<MarkedPut> live_puts(const crdt::Document& document, std::string_view name) {
  const auto marks = values_of(document.registers(), account_names::mark(name));
  std::vector<MarkedPut> puts;
  for (const auto& [stamp, value] : values_of(document.registers(), name)) {
    const auto mark = std::ranges::find(marks, stamp, &StampedValue::first);
    ByteReader in(mark != marks.end() ? mark->second : std::string_view());
    puts.push_back({std::string(value), Mark::read(in), mark != marks.end()});
  }
  return puts;
}

}  // namespace skerry::kv
