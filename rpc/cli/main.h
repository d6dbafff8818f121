#pragma once

#include "kv/typed/value_type.h"

namespace skerry::cli {

// The whole `skerry` program, knowing `types` besides json and counter. Returns its exit code.
int main(int argc, char** argv, kv::ValueTypes types = {});

}  // namespace skerry::cli
