#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "rpc/http/http.h"

namespace skerry::rpc::http {
namespace {

namespace beast = boost::beast;

// Beast's parser, for one request. It keeps what has come of the body until that is taken.
class RequestParser final : public beast::http::basic_parser<true> {
 public:
  RequestParser() {
    header_limit(kMaxHeaderBytes);
    body_limit(UINT64_MAX);  // Responders have their own.
  }

  Request request;
  std::string body;
  bool is_old = false;  // HTTP/1.0, which has no chunks.
  bool expects_continue = false;

 private:
  using Text = beast::string_view;
  using Failure = beast::error_code;

  void on_request_impl(beast::http::verb /*verb*/, Text method, Text target, int version,
                       Failure& /*failure*/) override {
    request = {method, target, {}, {}, {}};
    is_old = version < 11;
  }
  void on_field_impl(beast::http::field field, Text /*name*/, Text value,
                     Failure& /*failure*/) override {
    if (field == beast::http::field::authorization) {
      request.token = value;
    } else if (field == beast::http::field::content_encoding) {
      request.encoding = value;
    }
    expects_continue |= field == beast::http::field::expect;
  }
  std::size_t on_body_impl(Text bytes, Failure& /*failure*/) override {
    body += bytes;
    return bytes.size();
  }
  std::size_t on_chunk_body_impl(std::uint64_t /*left*/, Text bytes, Failure& failure) override {
    return on_body_impl(bytes, failure);
  }

  void on_response_impl(int /*code*/, Text /*reason*/, int /*version*/,
                        Failure& /*failure*/) override {}
  void on_header_impl(Failure& /*failure*/) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>& /*size*/,
                         Failure& /*failure*/) override {}
  void on_chunk_header_impl(std::uint64_t /*size*/, Text /*extensions*/,
                            Failure& /*failure*/) override {}
  void on_finish_impl(Failure& /*failure*/) override {}
};

// One request at a time. A response that is whole within a turn of the loop gets a length, and any
// other goes in chunks.
class Http1Session final : public ClientSession,
                           private net::Connection::Handler,
                           private Response {
 public:
  Http1Session(const SessionOptions& options, std::unique_ptr<net::Connection> connection,
               std::shared_ptr<net::MemoryAccount> account, std::function<void()> on_closed)
      : loop_(options.loop),
        router_(options.router),
        connection_(std::move(connection)),
        client_{connection_.get(), std::move(account)},
        on_closed_(std::move(on_closed)),
        flush_(options.loop->task([this] { flush(); })),
        body_charge_(client_.account, 0, net::Charge::For::kOutput) {
    connection_->start(*this);
  }
  ~Http1Session() override { release_responder(); }

  bool is_disposable() const override { return true; }
  void stop() override {
    closing_ = true;
    if (responder_) {
      responder_->on_stop();
    } else if (!routed_) {
      connection_->finish("the node is stopping");
    }
  }

 private:
  std::size_t on_data(std::string_view bytes) override {
    if (parser_->is_done() || ended_ || connection_->unsent_bytes() > kRoomBytes) {
      connection_->pause();  // Until the response has gone.
      return 0;
    }
    beast::error_code failure;
    const std::size_t used = parser_->put(boost::asio::buffer(bytes.data(), bytes.size()), failure);
    if (failure == beast::http::error::need_more && bytes.size() - used > kMaxHeaderBytes) {
      failure = beast::http::error::header_limit;
    }
    if (failure && failure != beast::http::error::need_more) {
      refuse(failure);
      return bytes.size();
    }

    if (parser_->is_header_done() && !std::exchange(routed_, true)) {
      if (parser_->expects_continue && !parser_->is_done()) {
        connection_->write("HTTP/1.1 100 Continue\r\n\r\n");
      }
      responder_ = (*router_)(parser_->request, *this, client_);
    }
    if (const std::string body = std::exchange(parser_->body, {}); responder_ && !body.empty()) {
      responder_->on_body(body);
    }
    if (parser_->is_done()) {
      client_.account->greeted = true;
      asked_ = loop_->now();
    }
    if (responder_ && parser_->is_done()) {
      responder_->on_body_end();
    }
    return used;
  }

  bool on_input_end() override {
    constexpr net::Duration kPatience{200};
    closing_ = true;
    if (!parser_->is_done() && !ended_) {
      connection_->finish("closed by the other end");
    } else {
      probe_ = loop_->task([this] { probe(); });
      probe_->after(responder_ && responder_->claims() ? net::Duration()
                                                       : asked_ + kPatience - loop_->now());
    }
    return true;
  }

  // A client that has only stopped sending looks like one that has gone, and a watch or a lock must
  // not be kept for that. So it is sent something that any response can go on from.
  void probe() {
    if (!head_sent_) {
      connection_->write(std::exchange(version_, ""));
    } else if (message_left_ == 0 && !ended_) {
      connection_->write(chunked_ ? "0" : " ");
    }
  }

  void on_drained() override {
    connection_->resume();
    if (responder_ && body_.size() < kRoomBytes) {
      responder_->on_room();
    }
  }

  void on_closed(const std::string& /*reason*/) override { std::exchange(on_closed_, {})(); }

  void refuse(beast::error_code failure) {
    release_responder();
    closing_ = true;
    body_.clear();
    if (head_sent_) {
      connection_->finish(failure.message());
    } else {
      reply(failure == beast::http::error::header_limit ? 431 : 400, "text/plain",
            "malformed HTTP request: " + failure.message() + "\n");
    }
  }

  void start(int status, std::string_view content_type) override {
    status_ = status;
    content_type_ = content_type;
  }
  char* extend(std::size_t size) override {
    flush_->soon();
    body_.resize(body_.size() + size);
    body_charge_.set(body_.size());
    return body_.data() + body_.size() - size;
  }
  void end(std::span<const Field> /*trailers*/) override {
    ended_ = true;
    flush_->soon();
  }
  void begin_message(std::size_t size) override {
    send_head(size);
    send_body();
    connection_->write(chunked_ ? fmt::format("{:x}\r\n", size) : "");
    message_left_ = size;
  }
  void abort() override {
    closing_ = true;
    head_sent_ = true;
    chunked_ = false;
    end({});
  }
  std::size_t backlog() const override { return body_.size() + connection_->unsent_bytes(); }

  // `length` is that of the first message, if it is known.
  void send_head(std::optional<std::size_t> length) {
    if (std::exchange(head_sent_, true)) {
      return;
    }
    // Clients read a stream of messages chunk by chunk, however short it is.
    const bool has_length = length && content_type_ != kStreamType;
    chunked_ = !has_length && !parser_->is_old;
    closing_ |= parser_->is_old || (ended_ && !parser_->is_done()) ||
                (parser_->is_header_done() && !parser_->keep_alive());
    connection_->write(fmt::format(
        "{}{} {}\r\nContent-Type: {}\r\nX-Content-Type-Options: nosniff\r\n{}{}{}\r\n", version_,
        status_,
        std::string(beast::http::obsolete_reason(static_cast<beast::http::status>(status_))),
        content_type_, has_length ? fmt::format("Content-Length: {}\r\n", *length) : "",
        chunked_ ? "Transfer-Encoding: chunked\r\n" : "", closing_ ? "Connection: close\r\n" : ""));
  }

  // Some clients take each chunk for one message, so each line is a chunk.
  void send_body() {
    for (std::string_view rest = is_head() ? std::string_view() : body_; !rest.empty();) {
      if (message_left_ == 0) {
        message_left_ = chunked_ ? std::min(rest.find('\n'), rest.size() - 1) + 1 : rest.size();
        connection_->write(chunked_ ? fmt::format("{:x}\r\n", message_left_) : "");
      }
      const std::string_view piece = rest.substr(0, message_left_);
      connection_->write(piece);
      rest.remove_prefix(piece.size());
      message_left_ -= piece.size();
      connection_->write(chunked_ && message_left_ == 0 ? "\r\n" : "");
    }
    std::string().swap(body_);
    body_charge_.set(0);
  }

  bool is_head() const { return parser_->request.method == "HEAD"; }

  void flush() {
    send_head(ended_ ? std::optional(body_.size()) : std::nullopt);
    send_body();
    if (!ended_) {
      return;
    }
    connection_->write(chunked_ && !is_head() ? "0\r\n\r\n" : "");
    release_responder();
    if (closing_ || !parser_->is_done()) {
      connection_->finish("the response is complete");
      return;
    }
    parser_ = std::make_unique<RequestParser>();
    routed_ = head_sent_ = ended_ = false;
    connection_->resume();
  }

  void release_responder() {
    if (const std::shared_ptr<Responder> responder = std::move(responder_)) {
      responder->on_closed();
    }
  }

  net::Loop* loop_;
  const Router* router_;
  std::unique_ptr<net::Connection> connection_;
  Client client_;
  std::function<void()> on_closed_;
  std::unique_ptr<net::Task> flush_;
  std::unique_ptr<net::Task> probe_;
  net::Charge body_charge_;
  bool closing_ = false;
  std::string_view version_ = "HTTP/1.1 ";  // Unless it has been sent ahead.

  std::unique_ptr<RequestParser> parser_ = std::make_unique<RequestParser>();
  std::shared_ptr<Responder> responder_;
  bool routed_ = false;
  net::Instant asked_;
  int status_ = 0;
  std::string_view content_type_;
  std::string body_;
  std::size_t message_left_ = 0;
  bool head_sent_ = false;
  bool chunked_ = false;
  bool ended_ = false;
};

}  // namespace

std::unique_ptr<ClientSession> serve_http1(const SessionOptions& options,
                                           std::unique_ptr<net::Connection> connection,
                                           std::shared_ptr<net::MemoryAccount> account,
                                           std::function<void()> on_closed) {
  return std::make_unique<Http1Session>(options, std::move(connection), std::move(account),
                                        std::move(on_closed));
}

}  // namespace skerry::rpc::http
