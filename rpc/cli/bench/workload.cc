#include "rpc/cli/bench/workload.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <array>
#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/trim.hpp>
#include <boost/tokenizer.hpp>
#include <charconv>
#include <cmath>
#include <map>
#include <random>
#include <sstream>
#include <string_view>
#include <utility>
#include <vector>

#include "net/io/printable.h"
#include "rpc/cli/common/failure.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/common/request_limit.h"

namespace skerry::cli {
namespace {

constexpr std::array<std::string_view, 7> kOperationNames{"read", "update", "insert", "scan",
                                                          "rmw",  "delete", "nothing"};
constexpr std::size_t kLongestScan = 100;

Operation::Kind kind_named(std::string_view name, const std::string& place) {
  const auto* found = std::ranges::find(kOperationNames, name);
  if (found == kOperationNames.end()) {
    throw Failed(Exit::kUsage, fmt::format("{}: \"{}\" is not one of {}", place,
                                           net::printable(name), fmt::join(kOperationNames, ", ")));
  }
  return static_cast<Operation::Kind>(found - kOperationNames.begin());
}

std::uint64_t number_in(std::string_view text, const std::string& place) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end() || number >> 48 != 0) {
    throw Failed(Exit::kUsage,
                 fmt::format("{}: \"{}\" is not a whole number", place, net::printable(text)));
  }
  return number;
}

std::vector<std::string> fields_of(const std::string& line, char separator = ',') {
  const boost::tokenizer tokens(
      line, boost::escaped_list_separator<char>("", std::string(1, separator), "\""));
  std::vector<std::string> fields(tokens.begin(), tokens.end());
  for (std::string& field : fields) {
    boost::trim(field);
  }
  return fields;
}

// A row with a bad time still names an operation, and must not pass for the header.
bool is_header(const std::vector<std::string>& fields) {
  return std::isalpha(static_cast<unsigned char>(fields[0][0])) != 0 &&
         std::ranges::none_of(fields, [](const std::string& field) {
           return std::ranges::count(kOperationNames, boost::to_lower_copy(field)) > 0 ||
                  std::isdigit(static_cast<unsigned char>(field[0])) != 0;
         });
}

// Further fields are taken only under a header that has them: 1,000 is not a size of 1.
Operation operation_in(std::vector<std::string> fields, std::size_t columns,
                       const std::string& place) {
  while (!fields.empty() && fields.back().empty()) {
    fields.pop_back();
  }
  if (fields.size() < 3 || fields[2].empty() || fields.size() > columns) {
    throw Failed(Exit::kUsage, place + ": it must be MICROSECONDS,OPERATION,KEY and perhaps SIZE");
  }
  const std::chrono::microseconds due(number_in(fields[0], place));
  const std::size_t size =
      fields.size() > 3 && !fields[3].empty() ? number_in(fields[3], place) : 32;
  if (size > kMaxRequestBytes) {
    throw Failed(Exit::kUsage, place + ": the size is over 32 MiB, which no node takes");
  }
  return {kind_named(boost::to_lower_copy(fields[1]), place), fields[2], size, due};
}

std::discrete_distribution<int> weights_in(std::string mix) {
  const std::map<std::string, std::string> letters{
      {"a", "read=50,update=50"}, {"b", "read=95,update=5"}, {"c", "read=100"},
      {"d", "read=95,insert=5"},  {"e", "scan=95,insert=5"}, {"f", "read=50,rmw=50"}};
  mix = letters.contains(mix) ? letters.at(mix) : mix;
  std::array<double, kOperationNames.size()> weights{};
  for (const std::string& entry : fields_of(mix)) {
    const std::size_t equals = entry.find('=');
    weights[kind_named(entry.substr(0, equals), "--workload, which takes a to f or weights")] +=
        equals == std::string::npos
            ? 1
            : static_cast<double>(number_in(entry.substr(equals + 1), "--workload"));
  }
  if (std::ranges::count(weights, 0.0) == std::ssize(weights)) {
    throw Failed(Exit::kUsage, "--workload has no weight above 0");
  }
  return {weights.begin(), weights.end()};
}

// Scattered, so that neither inserts nor popular keys lie together.
std::string key_numbered(std::uint64_t number, std::size_t size) {
  const std::string digits =
      fmt::format("{:020}", (number + 1) * 0x9e3779b97f4a7c15 % 99'999'999'999'973);
  std::string key = "user" + digits.substr(6);
  key.resize(size, '0');
  return key;
}

// Ranks from 0 with YCSB's skew of 0.99, by the method of Gray and others.
class Zipfian {
 public:
  explicit Zipfian(std::uint64_t count) : count_(static_cast<double>(count)) {
    for (std::uint64_t rank = 1; rank <= count; ++rank) {
      sum_ += std::pow(static_cast<double>(rank), -kSkew);
    }
    eta_ = (1 - std::pow(2 / count_, 1 - kSkew)) / (1 - kFirstTwo / sum_);
  }

  std::uint64_t operator()(double uniform) const {
    if (uniform * sum_ < kFirstTwo) {
      return uniform * sum_ < 1 ? 0 : 1;
    }
    return static_cast<std::uint64_t>(
        std::min(count_ - 1, count_ * std::pow(eta_ * uniform - eta_ + 1, 1 / (1 - kSkew))));
  }

 private:
  static constexpr double kSkew = 0.99;
  static constexpr double kFirstTwo = 1.5034777750283594;  // 1 + 2^-0.99

  double count_;
  double sum_ = 0;
  double eta_;
};

}  // namespace

Workload loading(const WorkloadShape& shape) {
  return [shape, next = std::uint64_t{0}]() mutable -> std::optional<Operation> {
    if (next == shape.keys) {
      return std::nullopt;
    }
    return Operation{Operation::kInsert, key_numbered(next++, shape.key_bytes), shape.value_bytes};
  };
}

Workload generated(const WorkloadShape& shape) {
  const bool uniform = shape.distribution == "uniform" && shape.mix != "d";
  const bool latest = shape.distribution == "latest" || shape.mix == "d";
  return [=, kinds = weights_in(shape.mix), random = std::mt19937_64(shape.seed),
          skewed = Zipfian(uniform ? 1 : shape.keys), keys = shape.keys, made = 0.0]() mutable {
    const auto kind = static_cast<Operation::Kind>(kinds(random));
    const std::uint64_t rank =
        uniform ? random() % keys : skewed(std::generate_canonical<double, 53>(random));
    const std::uint64_t existing = latest ? keys - 1 - rank : rank;
    return Operation{
        kind, key_numbered(kind == Operation::kInsert ? keys++ : existing, shape.key_bytes),
        kind == Operation::kScan ? 1 + random() % kLongestScan : shape.value_bytes,
        std::chrono::nanoseconds(
            shape.rate > 0 ? static_cast<std::int64_t>(1e9 * made++ / shape.rate) : 0)};
  };
}

Workload traced(const std::string& path) {
  std::string text = read_text(path);
  std::ranges::replace(text, text.find('\n') == std::string::npos ? '\r' : '\n', '\n');
  // Spreadsheets save with semicolons in some countries.
  const char separator =
      text.empty() ? ',' : text[std::min(text.find_first_of(",;\t"), text.size() - 1)];
  std::vector<Operation> all;
  std::istringstream lines(text);
  std::size_t number = 0;
  std::size_t columns = 4;
  for (std::string line; std::getline(lines, line);) {
    const std::string place = net::printable(path) + ", line " + std::to_string(++number);
    line.erase(line.find_last_not_of("\r ") + 1);
    const std::vector<std::string> fields = fields_of(line, separator);
    if (line.find_first_not_of(separator) == std::string::npos) {
      continue;
    }
    if (number == 1 && is_header(fields)) {
      columns = std::max(columns, fields.size());
    } else {
      all.push_back(operation_in(fields, columns, place));
    }
  }
  if (all.empty()) {
    throw Failed(Exit::kUsage, net::printable(path) + " has no operations");
  }
  std::ranges::stable_sort(all, {}, &Operation::due);
  return [all = std::move(all), next = std::size_t{0}]() mutable {
    return next < all.size() ? std::optional(all[next++]) : std::nullopt;
  };
}

}  // namespace skerry::cli
