#pragma once

// News as bytes. See docs/formats.md.

#include <string>
#include <string_view>

#include "crdt/base/result.h"
#include "kv/format/news.h"

namespace skerry::net {

std::string encode_news(const kv::News& news);
Result<kv::News> decode_news(std::string_view bytes);

}  // namespace skerry::net
