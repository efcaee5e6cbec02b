// The ways in which editors and other systems save the same text.
#include <gmock/gmock.h>

#include <clocale>
#include <locale>

#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

const std::string kClean =
    "VERTEX_SE2 7 0.5 120 0\nEDGE_SE2 7 8 1.5 -2 0.25 120 0 0 120 0 1.125\n"
    "EDGE_SE2 8 9 1 0 0 1 0 0 1 0 1\n";

std::string replaced(std::string text, const std::string& old, const std::string& fresh) {
  for (auto at = text.find(old); at != std::string::npos; at = text.find(old, at + fresh.size())) {
    text.replace(at, old.size(), fresh);
  }
  return text;
}

std::string widened(const std::string& ascii, std::size_t unit_size, bool big_endian) {
  std::string bytes;
  for (const char c : ascii) {
    std::string unit(unit_size, '\0');
    (big_endian ? unit.back() : unit.front()) = c;
    bytes += unit;
  }
  return bytes;
}

std::string written_again(const std::string& bytes) {
  const GraphFile file = read_text(bytes);
  EXPECT_TRUE(file.warnings.empty());
  const ScratchFolder folder;
  write_g2o(folder / "out", std::get<0>(file.graph), std::get<0>(file.vertices));
  return folder.read("out");
}

TEST(Text, EverySpellingGivesTheSameGraph) {
  const std::map<std::string, std::string> spellings{
      {"clean", kClean},
      {"CRLF", replaced(kClean, "\n", "\r\n")},
      {"CR", replaced(kClean, "\n", "\r")},
      {"no last newline", kClean.substr(0, kClean.size() - 1)},
      {"DOS end of file", kClean + "\x1A"},
      {"byte-order mark", "\xEF\xBB\xBF" + kClean},
      {"joined files", replaced(kClean, "\n", "\n\xEF\xBB\xBF")},
      {"UTF-16LE", "\xFF\xFE" + widened(replaced(kClean, "\n", "\r\n"), 2, false)},
      {"UTF-16BE", "\xFE\xFF" + widened(kClean, 2, true)},
      {"UTF-16LE unmarked", widened(kClean, 2, false)},
      {"UTF-16BE unmarked", widened(kClean, 2, true)},
      {"UTF-32LE", std::string("\xFF\xFE\0\0", 4) + widened(kClean, 4, false)},
      {"UTF-32BE", std::string("\0\0\xFE\xFF", 4) + widened(kClean, 4, true)},
      {"tabs", replaced(kClean, " ", "\t")},
      {"padding", replaced(replaced(kClean, " ", "   "), "\n", " \n\n \t")},
      {"comments", "# M\xFCnchen, 1,5\n% a\n// b\n" + replaced(kClean, "\n", " # note\n")},
      {"lower case", replaced(replaced(kClean, "EDGE_SE", "edge_se"), "VERTEX", "Vertex")},
      {"plus signs", replaced(replaced(kClean, " 1", " +1"), " 8", " +8")},
      {"exponents", replaced(replaced(kClean, "120", "1.2e+002"), "0.25", ".025E1")},
      {"decimal commas", replaced(replaced(kClean, "120", "1.2e2"), ".", ",")},
      {"no-break spaces", replaced(kClean, " ", "\xC2\xA0")},
      {"minus sign", replaced(kClean, "-", "\xE2\x88\x92")},
      {"gzip", gzipped(kClean)},
      {"joined gzip", gzipped(kClean.substr(0, 30)) + gzipped(kClean.substr(30))},
      {"gzipped UTF-16", gzipped("\xFF\xFE" + widened(kClean, 2, false))},
  };
  for (const auto& [name, bytes] : spellings) EXPECT_EQ(written_again(bytes), kClean) << name;
}

TEST(Text, LinesAreCountedRightAcrossChunks) {
  // Lines of 41 bytes put some CRLF on the border of two chunks, whatever power of two their size
  // is.
  const std::size_t count = 70'000;
  const std::string text = repeated(replaced(kPlanarEdge, "\n", "\r\n"), count);
  ASSERT_EQ(text.size(), 41 * count);
  for (const std::string& bytes : {text, widened(text, 2, false)}) {
    const GraphFile file = read_text(bytes);
    ASSERT_EQ(file.edge_origins.size(), count);
    EXPECT_EQ(file.edge_origins.back().line, count);
  }
}

TEST(Text, TheProcessLocaleDoesNotMatter) {
  struct GermanNumbers : std::numpunct<char> {
    [[nodiscard]] char do_decimal_point() const override { return ','; }
  };
  const std::locale before = std::locale::global({std::locale(), new GermanNumbers});
  std::setlocale(LC_NUMERIC, "de_DE.UTF-8");  // for the C functions too, where it is installed
  const std::string text = written_again(kClean);
  std::locale::global(before);
  EXPECT_EQ(text, kClean);
}

}  // namespace
}  // namespace certipose::test
