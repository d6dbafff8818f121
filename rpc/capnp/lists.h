#pragma once

#include <capnp/list.h>

#include <string>
#include <vector>

#include "net/frames.h"

namespace skerry::rpc::native {

inline std::string string_of(capnp::Data::Reader data) { return std::string(net::view_of(data)); }

// `out` must be as long as `items`.
template <typename Item, typename ListBuilder>
void write_list(const std::vector<Item>& items, ListBuilder out,
                std::type_identity_t<void (*)(const Item&, decltype(out[0]))> write) {
  for (unsigned i = 0; i < out.size(); ++i) {
    write(items[i], out[i]);
  }
}

template <typename Item, typename ListReader>
std::vector<Item> read_list(ListReader in, Item (*read)(decltype(in[0]))) {
  std::vector<Item> items;
  for (const auto item : in) {
    items.push_back(read(item));
  }
  return items;
}

}  // namespace skerry::rpc::native
