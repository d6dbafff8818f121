"""Skerry's CRDT engine: an ordered map from bytes to bytes that replicas write at once and merge.

Start with `Document`. Text is taken as UTF-8, and what is read is bytes.
"""

from skerry_crdt._document import Document, Snapshot, Transaction, load, open_saved, save
from skerry_crdt._figures import StageTimer, column_bytes
from skerry_crdt._records import ChangeId, Difference, Error, Heads, Value
from skerry_crdt._sync import SyncSession

__all__ = [
    "ChangeId",
    "Difference",
    "Document",
    "Error",
    "Heads",
    "Snapshot",
    "StageTimer",
    "SyncSession",
    "Transaction",
    "Value",
    "column_bytes",
    "load",
    "open_saved",
    "save",
]
