#include "rpc/cli/common/duration.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <utility>

#include "net/io/printable.h"

namespace skerry::cli {

Result<net::Duration> parse_duration(std::string_view text) {
  using Unit = std::pair<std::string_view, double>;
  static constexpr std::array kUnits = {Unit{"ns", 1},        Unit{"us", 1e3}, Unit{"\u00b5s", 1e3},
                                        Unit{"\u03bcs", 1e3}, Unit{"ms", 1e6}, Unit{"s", 1e9},
                                        Unit{"m", 6e10},      Unit{"h", 36e11}};
  constexpr double kHundredYears = 100 * 365 * 24 * 36e11;
  const std::string shown = net::printable(text);
  const Error invalid{Fault::kInvalid,
                      "\"" + shown + "\" is not a duration such as 100ms, 1.5s or 1h30m"};
  if (text == "0") {
    return net::Duration();
  }
  if (!text.empty() && text.find_first_not_of("0123456789.") == std::string_view::npos) {
    return Error{
        Fault::kInvalid,
        "\"" + shown + "\" is not a duration without a unit: for seconds, write " + shown + "s"};
  }
  double total = 0;
  do {
    double number = -1;
    const char* const end =
        std::from_chars(text.begin(), text.end(), number, std::chars_format::fixed).ptr;
    text = {end, text.end()};
    const auto* unit =
        std::ranges::find_if(kUnits, [&](const Unit& any) { return text.starts_with(any.first); });
    if (unit == kUnits.end() || number < 0) {
      return invalid;
    }
    total += number * unit->second;
    text.remove_prefix(unit->first.size());
  } while (!text.empty());
  if (!std::isfinite(total)) {
    return invalid;
  }
  if (total > kHundredYears) {
    return Error{Fault::kInvalid, "\"" + shown + "\" is over 100 years"};
  }
  return net::Duration(static_cast<net::Duration::rep>(std::ceil(std::round(total) / 1e6)));
}

std::string format_duration(net::Duration duration) {
  for (const auto& [unit, length] : {std::pair{"h", 3'600'000}, {"m", 60'000}, {"s", 1000}}) {
    if (duration.count() % length == 0) {
      return duration.count() == 0 ? "0" : std::to_string(duration.count() / length) + unit;
    }
  }
  return std::to_string(duration.count()) + "ms";
}

}  // namespace skerry::cli
