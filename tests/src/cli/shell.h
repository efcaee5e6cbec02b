#pragma once

#include <sys/wait.h>

#include <cstdlib>
#include <string>

#include "tests/src/formats/scratch_folder.h"

namespace certipose::test {

struct Outcome {
  int code;
  std::string out;
  std::string err;
};

/// Runs a command line in `folder`, with the executable under test first on the path.
inline Outcome shell(const ScratchFolder& folder, const std::string& command) {
  const ScratchFolder streams;
  const std::string line = "cd '" + folder.path().string() + "' && PATH='" +
                           std::filesystem::path(CERTIPOSE_CLI).parent_path().string() +
                           "':$PATH && { " + command + "\n} </dev/null >'" +
                           (streams / "out").string() + "' 2>'" + (streams / "err").string() + "'";
  const int status = std::system(line.c_str());
  return {WIFEXITED(status) ? WEXITSTATUS(status) : -1, streams.read("out"), streams.read("err")};
}

/// A square of side 1 and its diagonal, free of noise.
inline const std::string kSquare =
    "EDGE_SE2 0 1 1 0 0 100 0 0 100 0 100\nEDGE_SE2 1 2 0 1 0 100 0 0 100 0 100\n"
    "EDGE_SE2 2 3 -1 0 0 100 0 0 100 0 100\nEDGE_SE2 3 0 0 -1 0 100 0 0 100 0 100\n"
    "EDGE_SE2 0 2 1 1 0 100 0 0 100 0 100\n";

}  // namespace certipose::test
