// Failures: each has its message and exit code, and none damages a file.
#include <gmock/gmock.h>

#include "tests/src/cli/shell.h"

namespace certipose::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

#ifdef CERTIPOSE_SANITIZED
constexpr bool kCanLimitMemory = false;  // sanitizers reserve terabytes of address space
#else
constexpr bool kCanLimitMemory = true;
#endif

const std::string kSolve = "certipose solve --method least-squares ";

class Safety : public testing::Test {
 protected:
  Safety() {
    folder.write("graph.g2o", kSquare);
    folder.write("old.g2o", "old");
  }

  void expect_failure(const std::string& command, int code, const std::string& message) {
    const Outcome outcome = shell(folder, command);
    EXPECT_EQ(outcome.code, code) << command;
    EXPECT_THAT(outcome.err, HasSubstr(message)) << command;
    EXPECT_THAT(folder.names(), ElementsAre("graph.g2o", "old.g2o")) << command;
    EXPECT_EQ(folder.read("graph.g2o"), kSquare);
    EXPECT_EQ(folder.read("old.g2o"), "old");
  }

  ScratchFolder folder;
};

TEST_F(Safety, BadUsage) {
  expect_failure("certipose", 2, "solve, certify, simulate");
  expect_failure("certipose solve graph.g2o --method best", 2, "best is not one of auto");
  expect_failure(kSolve + "graph.g2o --threads -1", 2, "--threads");
  expect_failure(kSolve + "graph.g2o --tolerance nan", 2, "tolerance");
  expect_failure(kSolve + "graph.g2o --noise-scale 1,2", 2, "1, 4 or 6 numbers");
  expect_failure(kSolve + "graph.g2o --noise-scale 1,1,1,0", 2, "noise scale");
  expect_failure(kSolve + "graph.g2o --certain 3-5", 2, "no position 5 among 5");
  expect_failure(kSolve + "graph.g2o --odometry 2-1", 2, "'2-1' is neither");
  expect_failure(kSolve + "graph.g2o --covariances 9 --report new", 2, "no pose with id 9");
  expect_failure(kSolve + "graph.g2o -o ''", 2, "--output");
  expect_failure("certipose simulate --dimension 4 -o old.g2o", 2, "2 or 3");
}

TEST_F(Safety, BadInput) {
  expect_failure(kSolve + "absent.g2o -o old.g2o", 2, "absent.g2o: cannot read");
  expect_failure("echo EDGE_SE2 0 1 nan 0 0 | " + kSolve + "graph.g2o - -o old.g2o --report new", 2,
                 "standard input:1: 'nan'");
  expect_failure(kSolve + "graph.g2o --max-edges 4 -o old.g2o", 2, "graph.g2o:5: ");
  expect_failure("echo VERTEX_SE2 0 0 0 0 | certipose certify graph.g2o -", 2, "pose 1");
}

TEST_F(Safety, AnUnwritableOutputIsNoticedBeforeTheInputIsRead) {
  expect_failure(kSolve + "absent.g2o -o old.g2o --html no/page.html", 1,
                 "no/page.html: cannot write");
}

TEST_F(Safety, AnOutputNeverReplacesAnInputOrAnotherOutput) {
  expect_failure(kSolve + "graph.g2o -o ./graph.g2o", 2, "would replace an input");
  expect_failure(kSolve + "- -o graph.g2o < graph.g2o", 2, "would replace an input");
  expect_failure("certipose certify graph.g2o old.g2o --report old.g2o", 2, "would replace");
  expect_failure(kSolve + "graph.g2o -o new --report ./new", 2, "two outputs");
  expect_failure(kSolve + "graph.g2o -o - --report -", 2, "two outputs");
}

TEST_F(Safety, NamingStandardOutputDoesNotReplaceTheFileBehindIt) {
  EXPECT_EQ(shell(folder, kSolve + "graph.g2o -o /dev/stdout >> old.g2o").code, 0);
  EXPECT_THAT(folder.read("old.g2o"), StartsWith("oldVERTEX_SE2 0 "));
}

TEST_F(Safety, AFullDiskReplacesNoFileAtAll) {
  expect_failure(kSolve + "graph.g2o -o old.g2o --kitti /dev/full", 1, "No space left");
  expect_failure("ulimit -f 4; " + kSolve + "graph.g2o -o old.g2o --html new", 1, "new: cannot");
}

TEST_F(Safety, EndlessInputEndsInAMessageUnderAMemoryLimit) {
  if (!kCanLimitMemory) GTEST_SKIP();
  const std::string limited = " | (ulimit -v 1000000; " + kSolve + "- -o old.g2o";
  expect_failure("yes | tr -d '\\n'" + limited + ")", 2, "standard input:1: the line exceeds");
  expect_failure("yes '#' | gzip -1" + limited + " --max-bytes 9999999)", 2, "9999999 bytes");
  expect_failure("yes EDGE3 0 1 0 0 0 0 0 0" + limited + ")", 1, "out of memory");
  EXPECT_EQ(shell(folder, "echo EDGE2 1 18446744073709551615 1 0 0" + limited + ")").code, 0);
}

// The signal is sent once its handler is set, to a solve that cannot reach its tolerance. The name
// is read first, since the shell that starts the program has a handler too.
TEST_F(Safety, AnInterruptedEstimateGoesBesideAnExistingFile) {
  const Outcome outcome = shell(folder, R"(
      certipose simulate -q --poses 5000 --outliers 0.5 -o graph.g2o
      certipose solve graph.g2o --method l1-1stage --tolerance 1e-12 -o old.g2o --report new.json &
      until grep -q certipose /proc/$!/comm && grep -q '^SigCgt:.*[2367abef]$' /proc/$!/status; do
        test -d /proc/$! || exit 99
        sleep 0.01
      done
      kill -INT $!
      wait $!)");
  EXPECT_EQ(outcome.code, 130);
  EXPECT_EQ(folder.read("old.g2o"), "old");
  EXPECT_THAT(folder.read("old.interrupted-1.g2o"), StartsWith("VERTEX_SE2 0 "));
  EXPECT_THAT(folder.read("new.json"), HasSubstr(R"("termination": "cancelled")"));
}

}  // namespace
}  // namespace certipose::test
