#pragma once

// Where the engine's time goes.
//
//   StageTimer timer;
//   timer.measure([&] { status = harbour.merge(island); });
//   for (const auto& [stage, time] : timer.times()) { ... }

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

namespace skerry::crdt {

enum class Stage : std::uint8_t {
  kWriteSet,
  kPast,
  kLookup,
  kEncoding,
  kHash,
  kGraph,
  kRegisters,
  kOrderedIndex,
  kOpLog,
  kCompression,
  kOther,
};
inline constexpr std::array<std::string_view, 11> kStageNames{
    "write set", "past",          "lookup", "encoding",    "hash", "graph",
    "registers", "ordered index", "op log", "compression", "other"};

// Follows the engine from stage to stage, on one thread.
class StageListener {
 public:
  virtual ~StageListener() = default;
  // Returns the stage that has been left.
  virtual Stage enter(Stage stage) = 0;

  // The thread's listener is this one while the result lives.
  [[nodiscard]] auto listen() {
    struct Listening {
      ~Listening() { of_thread = before; }
      StageListener* before;
    };
    return Listening{std::exchange(of_thread, this)};
  }

 private:
  friend class InStage;
  static inline thread_local StageListener* of_thread = nullptr;
};

// Marks a scope of the engine as a stage. With no listener that costs one test at each end.
class InStage {
 public:
  explicit InStage(Stage stage) : listener_(StageListener::of_thread), outer_(next(stage)) {}
  InStage(const InStage&) = delete;
  InStage& operator=(const InStage&) = delete;
  ~InStage() { next(outer_); }

  Stage next(Stage stage) {
    if (listener_ != nullptr) [[unlikely]] {
      return listener_->enter(stage);
    }
    return stage;
  }

 private:
  StageListener* listener_;
  Stage outer_;
};

// Reads the clock between stages, and takes off what the readings cost. They also keep the
// processor from overlapping one stage with the next, so the sum is somewhat more than the same
// work takes untimed.
class StageTimer final : private StageListener {
 public:
  // Adds what `work` spends on this thread, in any document. What is of no stage is "other".
  template <typename Work>
  decltype(auto) measure(Work&& work) {
    const auto listening = listen();
    last_ = std::chrono::steady_clock::now();
    const InStage whole(Stage::kOther);
    return std::forward<Work>(work)();
  }

  // Every stage, by name. The stages may differ from release to release.
  std::vector<std::pair<std::string_view, std::chrono::nanoseconds>> times() const;

 private:
  struct Total {
    std::chrono::nanoseconds time{};
    std::int64_t readings = 0;
  };

  Stage enter(Stage stage) override;
  static double nanoseconds_to_read();

  std::array<Total, kStageNames.size()> totals_{};
  Stage stage_ = Stage::kOther;
  std::chrono::steady_clock::time_point last_;
};

}  // namespace skerry::crdt
