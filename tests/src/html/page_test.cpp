// The HTML report, as Chromium runs it.
#include <gmock/gmock.h>

#include "tests/src/cli/shell.h"

namespace certipose::test {
namespace {

using testing::HasSubstr;

class Page : public testing::TestWithParam<const char*> {};

TEST_P(Page, DrawsRespondsAndKeepsFileNamesAsText) {
  const ScratchFolder folder;
  if (shell(folder, "command -v chromium").code != 0) GTEST_SKIP() << "chromium is not installed";
  const Outcome outcome = shell(folder, std::string("dimension=") + GetParam() + R"sh(
      set -e
      name='</script><img src=x onerror=alert(1)><!--&amp;".g2o'
      mkdir '<'
      certipose simulate -q --topology erdos-renyi --poses 20 --outliers 0.1 \
          --dimension $dimension -o "$name"
      certipose solve -q "$name" --method l2-2stage --html report.html
      { cat report.html; echo '<script>'; cat ')sh" CERTIPOSE_PAGE_PROBE R"sh('; echo '</script>'
      } > probed.html
      HOME=$PWD timeout 120 chromium --headless --no-sandbox --disable-gpu --disable-dev-shm-usage \
          --disable-background-networking --user-data-dir=profile --dump-dom "$PWD/probed.html")sh");
  ASSERT_EQ(outcome.code, 0) << outcome.err;
  const auto shown = [&outcome](const std::string& id) {
    const std::size_t start = outcome.out.find('>', outcome.out.find("id=\"" + id + "\"")) + 1;
    return outcome.out.substr(start, outcome.out.find('<', start) - start);
  };
  EXPECT_EQ(shown("title"),
            "&lt;/script&gt;&lt;img src=x onerror=alert(1)&gt;&lt;!--&amp;amp;\".g2o");
  EXPECT_EQ(
      shown("subtitle"),
      "map=true rejected=true drag=true reset=true zoom=true hide=true charts=true markup=false");
  EXPECT_THAT(outcome.out, HasSubstr("<li>Problem: the l2 loss"));
}

INSTANTIATE_TEST_SUITE_P(Dimensions, Page, testing::Values("2", "3"),
                         [](const auto& test) { return test.param + std::string("D"); });

}  // namespace
}  // namespace certipose::test
