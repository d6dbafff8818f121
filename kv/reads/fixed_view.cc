#include "kv/reads/fixed_view.h"

#include <utility>

namespace skerry::kv {

FixedView::FixedView(const View& view, std::shared_ptr<const OverlayCopy> writes)
    : revisions_(&view.revisions()),
      horizon_(view.horizon()),
      writes_(std::move(writes)),
      step_(writes_ ? writes_->step() : 0),
      origin_(revisions_->origin()) {
  const crdt::Document& document = revisions_->reader().document();
  if (view.snapshot() != nullptr) {
    snapshot_ = *view.snapshot();
    pin_ = document.pin(revisions_->round_cut_down(snapshot_->end()));
    return;
  }

  next_event_ = revisions_->first_past(horizon_);
  if (document.graph().has_open_state_merge()) {
    pin_ = document.pin(revisions_->cut_end());
  } else if (next_event_ < revisions_->size()) {
    pin_ = document.pin(revisions_->round_cut_down(revisions_->position(next_event_)));
  } else {
    pin_ = document.pin(document.graph().size());
  }
}

Outcome<View> FixedView::view() const {
  const crdt::Graph& graph = revisions_->reader().document().graph();
  const bool lost =
      snapshot_ ? graph.first() > snapshot_->end() || graph.state_merges_end() > snapshot_->end()
                : revisions_->is_cut(next_event_) || revisions_->origin() != origin_;
  if (lost) {
    return Refusal{Refusal::kStopping,
                   "the reply was read too slowly, and the node has let go of the history that it "
                   "was made from. What the request wrote stands"};
  }
  return snapshot_ ? View(*revisions_, *snapshot_)
                   : View(*revisions_, horizon_, writes_ ? &writes_->overlay() : nullptr, step_);
}

}  // namespace skerry::kv
