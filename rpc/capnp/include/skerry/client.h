// skerry::Client, and the requests and records that it takes and gives: link skerry::client.

#pragma once

#include "rpc/capnp/client/client.h"
