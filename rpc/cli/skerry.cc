#include "rpc/cli/main.h"

int main(int argc, char** argv) { return skerry::cli::main(argc, argv); }
