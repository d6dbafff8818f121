#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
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
    request = {method, target, {}, {}};
    is_old = version < 11;
  }
  void on_field_impl(beast::http::field field, Text /*name*/, Text value,
                     Failure& /*failure*/) override {
    if (field == beast::http::field::authorization) {
      request.token = value;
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
      : router_(options.router),
        connection_(std::move(connection)),
        client_{connection_.get(), std::move(account)},
        on_closed_(std::move(on_closed)),
        flush_(options.loop->task([this] { flush(); })) {
    connection_->start(*this);
  }
  ~Http1Session() override { release_responder(); }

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
    if (responder_ && parser_->is_done()) {
      responder_->on_body_end();
    }
    return used;
  }

  void on_drained() override {
    connection_->resume();
    if (responder_) {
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
    return body_.data() + body_.size() - size;
  }
  void end(std::span<const Field> /*trailers*/) override {
    ended_ = true;
    flush_->soon();
  }
  bool has_room() const override { return body_.size() + connection_->unsent_bytes() < kRoomBytes; }

  void send_head() {
    // Clients read a stream of messages chunk by chunk, however short it is.
    const bool has_length = ended_ && content_type_ != kStreamType;
    chunked_ = !has_length && !parser_->is_old;
    closing_ |= parser_->is_old || (ended_ && !parser_->is_done()) ||
                (parser_->is_header_done() && !parser_->keep_alive());
    connection_->write(fmt::format(
        "HTTP/1.1 {} {}\r\nContent-Type: {}\r\nX-Content-Type-Options: nosniff\r\n{}{}{}\r\n",
        status_,
        std::string(beast::http::obsolete_reason(static_cast<beast::http::status>(status_))),
        content_type_, has_length ? fmt::format("Content-Length: {}\r\n", body_.size()) : "",
        chunked_ ? "Transfer-Encoding: chunked\r\n" : "", closing_ ? "Connection: close\r\n" : ""));
  }

  // Some clients take each chunk for one message, so each line is a chunk.
  void send_body() {
    for (std::string_view rest = parser_->request.method == "HEAD" ? std::string_view() : body_;
         !rest.empty();) {
      const std::string_view line =
          rest.substr(0, chunked_ ? std::min(rest.find('\n'), rest.size() - 1) + 1 : rest.size());
      connection_->write(chunked_ ? fmt::format("{:x}\r\n{}\r\n", line.size(), line) : line);
      rest.remove_prefix(line.size());
    }
    std::string().swap(body_);
  }

  void flush() {
    if (!std::exchange(head_sent_, true)) {
      send_head();
    }
    send_body();
    if (!ended_) {
      return;
    }
    connection_->write(chunked_ ? "0\r\n\r\n" : "");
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

  const Router* router_;
  std::unique_ptr<net::Connection> connection_;
  Client client_;
  std::function<void()> on_closed_;
  std::unique_ptr<net::Task> flush_;
  bool closing_ = false;

  std::unique_ptr<RequestParser> parser_ = std::make_unique<RequestParser>();
  std::shared_ptr<Responder> responder_;
  bool routed_ = false;
  int status_ = 0;
  std::string_view content_type_;
  std::string body_;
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
