#include "kv/auth/auth_switch.h"

#include <algorithm>
#include <tuple>

namespace skerry::kv {
namespace {

using Period = AuthSwitch::Period;

// A call to enable or to disable authentication.
struct Call {
  std::uint64_t time;  // Never before a call that its node had seen.
  bool enables;
  Period period;  // The one that it ends or begins.
  const AuthSwitch* record;
};

std::vector<Call> calls_in_order(std::span<const AuthSwitch> records) {
  std::vector<Call> calls;
  for (const AuthSwitch& record : records) {
    std::uint64_t last_enable = 0;
    for (const Period& period : record.off) {
      calls.push_back(
          {period.disabled.made,
           false,
           {period.disabled, AuthSwitch::kNever, {}, period.root_birth, period.root_password},
           &record});
      if (period.end != AuthSwitch::kNever) {
        last_enable = std::max(period.end, period.disabled.made);
        calls.push_back({last_enable, true, period, &record});
      }
    }
    if (record.enabled_at > last_enable) {
      calls.push_back({record.enabled_at, true, {.end = record.enabled_at}, &record});
    }
  }
  std::ranges::stable_sort(calls, {}, [](const Call& call) {
    return std::tuple(call.time, call.enables, call.period.end);
  });
  return calls;
}

MarkedPut read_password(ByteReader& in) { return {std::string(in.sized()), Mark::read(in)}; }

void write_password(const MarkedPut& password, ByteWriter& out) {
  out.sized(password.value);
  password.mark.write(out);
}

}  // namespace

std::optional<AuthSwitch> AuthSwitch::decode(std::string_view bytes) {
  ByteReader in(bytes);
  AuthSwitch record;
  record.off.resize(in.count(2 * sizeof(std::uint64_t)));
  for (Period& period : record.off) {
    period = {Mark::read(in), in.word(), read_sources(in), in.word(), read_password(in)};
  }
  record.enabled_at = in.word();
  record.root_birth = in.word();
  record.root_password = read_password(in);
  return in.ok() && !record.off.empty() ? std::optional(record) : std::nullopt;
}

std::string AuthSwitch::encode() const {
  ByteWriter out;
  out.varint(off.size());
  for (const Period& period : off) {
    period.disabled.write(out);
    out.word(period.end);
    write_sources(period.accepted, out);
    out.word(period.root_birth);
    write_password(period.root_password, out);
  }
  out.word(enabled_at);
  out.word(root_birth);
  write_password(root_password, out);
  return out.take();
}

AuthSwitch AuthSwitch::merge(std::span<const AuthSwitch> records, bool enabled) {
  AuthSwitch merged;
  std::uint64_t disabled_at = 0;
  std::vector<const AuthSwitch*> enablers;  // Of each period's end.
  for (Call& call : calls_in_order(records)) {
    Period& last = merged.off.back();
    (call.enables ? merged.enabled_at : disabled_at) = call.time;
    if (call.enables && (merged.is_off() || call.period.end == last.end)) {
      last.end = call.period.end;
      last.accepted.merge(call.period.accepted);
      enablers.push_back(call.record);
    } else if (!call.enables && !merged.is_off() && merged.trusts(call.period.disabled)) {
      merged.off.push_back(call.period);
    }
  }
  if (enabled && merged.is_off() && merged.off.size() > 1) {
    merged.off.pop_back();
  } else if (!enabled && !merged.is_off()) {
    merged.off.push_back({{disabled_at}});
  }

  // Root is that of the last enable to take effect, unless a void change made its password.
  const auto sound = std::find_if(enablers.rbegin(), enablers.rend(), [&](const auto* record) {
    return merged.trusts(record->root_password.mark);
  });
  const AuthSwitch* const first = enablers.empty() ? &records.front() : enablers.front();
  const AuthSwitch* const chosen = sound != enablers.rend() ? *sound : first;
  merged.root_birth = chosen->root_birth;
  merged.root_password = chosen->root_password;
  merged.accept(merged.root_password.mark);
  return merged;
}

bool AuthSwitch::trusts(const Mark& mark, std::uint64_t source) const {
  return std::ranges::any_of(off, [&](const Period& period) {
    // A period with no end yet spans the random sources too, but not for puts from before it.
    return (period.disabled.made <= std::min(source, mark.made) && source < period.end) ||
           period.accepted.contains(source);
  });
}

bool AuthSwitch::trusts(const Mark& mark) const {
  return std::ranges::all_of(mark.sources,
                             [&](std::uint64_t source) { return trusts(mark, source); });
}

void AuthSwitch::accept(const Mark& mark) {
  for (const std::uint64_t source : mark.sources) {
    if (!trusts(mark, source)) {
      off.back().accepted.insert(source);
    }
  }
}

}  // namespace skerry::kv
