#include "rpc/http/http2_stream.h"

namespace skerry::rpc::http {
namespace {

using Fields = boost::container::small_vector<nghttp2_nv, 4>;
constexpr std::uint8_t kLiteral = NGHTTP2_NV_FLAG_NO_COPY_NAME | NGHTTP2_NV_FLAG_NO_COPY_VALUE;

}  // namespace

Http2Stream::~Http2Stream() {
  if (responder) {
    responder->on_closed();
  }
}

char* Http2Stream::extend(std::size_t size) {
  output_.erase(0, std::exchange(sent_, 0));
  output_.resize(output_.size() + size);
  output_charge_.set(output_.size());
  if (!is_head_ && !std::exchange(responding_, true)) {
    submit_headers({}, true);
  }
  wake_sender();
  return output_.data() + output_.size() - size;
}

void Http2Stream::end(std::span<const Field> trailers) {
  ended_ = true;
  if (responding_) {
    trailers_.assign(trailers.begin(), trailers.end());
  } else {
    submit_headers(trailers, false);
  }
  wake_sender();
}

void Http2Stream::abort() {
  nghttp2_submit_rst_stream(channel_->session, NGHTTP2_FLAG_NONE, id_, NGHTTP2_INTERNAL_ERROR);
  channel_->flush->soon();
}

void Http2Stream::wake_sender() {
  if (std::exchange(deferred_, false)) {
    nghttp2_session_resume_data(channel_->session, id_);
  }
  channel_->flush->soon();
}

void Http2Stream::submit_headers(std::span<const Field> more, bool with_body) {
  const std::string status = status_ == 200 ? "" : std::to_string(status_);
  Fields fields{status.empty() ? field_of(":status", "200", kLiteral) : field_of(":status", status),
                field_of("content-type", content_type_, kLiteral)};
  for (const auto& [name, value] : more) {
    fields.push_back(field_of(name, value, NGHTTP2_NV_FLAG_NO_COPY_NAME));
  }
  const nghttp2_data_provider body{{.ptr = this}, &Http2Stream::read_body};
  nghttp2_submit_response(channel_->session, id_, fields.data(), fields.size(),
                          with_body ? &body : nullptr);
}

void Http2Stream::submit_trailers() {
  Fields fields;
  for (const auto& [name, value] : trailers_) {
    fields.push_back(field_of(name, value, NGHTTP2_NV_FLAG_NO_COPY_NAME));
  }
  nghttp2_submit_trailer(channel_->session, id_, fields.data(), fields.size());
}

ssize_t Http2Stream::read_body(nghttp2_session* /*session*/, std::int32_t /*stream*/,
                               std::uint8_t* buffer, std::size_t size, std::uint32_t* flags,
                               nghttp2_data_source* source, void* /*user_data*/) {
  Http2Stream& stream = *static_cast<Http2Stream*>(source->ptr);
  const std::size_t copied =
      stream.output_.copy(reinterpret_cast<char*>(buffer), size, stream.sent_);
  stream.sent_ += copied;
  const bool drained = stream.sent_ == stream.output_.size();
  if (drained && stream.ended_) {
    *flags |= NGHTTP2_DATA_FLAG_EOF;
    if (!stream.trailers_.empty()) {
      *flags |= NGHTTP2_DATA_FLAG_NO_END_STREAM;
      stream.submit_trailers();
    }
    return static_cast<ssize_t>(copied);
  }
  if (copied == 0) {
    stream.deferred_ = true;
    return NGHTTP2_ERR_DEFERRED;
  }
  if (drained) {
    std::string().swap(stream.output_);
    stream.sent_ = 0;
    stream.output_charge_.set(0);
  }
  if (stream.responder && stream.backlog() < kRoomBytes) {
    stream.responder->on_room();
  }
  return static_cast<ssize_t>(copied);
}

}  // namespace skerry::rpc::http
