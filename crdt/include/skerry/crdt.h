// Skerry's CRDT engine: link skerry::crdt. docs/engine.md says which names are there to stay.

#pragma once

#include "crdt/base/stages.h"
#include "crdt/columns.h"
#include "crdt/document.h"
#include "crdt/opened_document.h"
#include "crdt/saved.h"
#include "crdt/sync.h"
