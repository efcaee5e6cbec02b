#include "src/html/page.h"

#include <cmath>
#include <functional>
#include <map>
#include <nlohmann/json.hpp>
#include <string_view>

namespace certipose::html {
namespace {

// Single precision is finer than any screen, and halves the digits.
using Json = nlohmann::basic_json<std::map, std::vector, std::string, bool, std::int64_t,
                                  std::uint64_t, float>;

constexpr std::string_view kTemplate =
#include "page_template.inc"
    ;
constexpr std::string_view kDataMarker = "PAGE_DATA";

template <class Field>
Json column(const std::vector<Page::Edge>& edges, Field field) {
  Json values = Json::array();
  for (const Page::Edge& edge : edges) values.push_back(std::invoke(field, edge));
  return values;
}

// JSON has no infinity, but JavaScript's Number() reads these.
Json log_odds(const Page::Edge& edge) {
  if (std::isinf(edge.log_odds)) return edge.log_odds > 0 ? "Infinity" : "-Infinity";
  return std::round(10 * edge.log_odds) / 10;
}

Json page_data(const Page& page) {
  Json data{{"dimension", page.dimension}, {"title", page.title},
            {"subtitle", page.subtitle},   {"summary", page.summary},
            {"warnings", page.warnings},   {"beforeCaption", page.before_caption},
            {"rivals", Json::array()},     {"stairs", Json::array()}};
  data["poseCount"] = page.pose_count;
  data["edgeCount"] = page.edge_count;
  data["firstRange"] = page.first_range;
  data["scales"] = page.scales;
  data["scaleResidual"] = page.scale_residuals;
  data["before"] = page.before;
  data["after"] = page.after;
  data["from"] = column(page.edges, &Page::Edge::from);
  data["to"] = column(page.edges, &Page::Edge::to);
  data["layer"] = column(page.edges, &Page::Edge::layer);
  data["translationResidual"] = column(page.edges, &Page::Edge::translation_residual);
  data["rotationResidual"] = column(page.edges, &Page::Edge::rotation_residual);
  data["file"] = column(page.edges, &Page::Edge::file);
  data["line"] = column(page.edges, &Page::Edge::line);
  data["doubt"] = column(page.edges, &Page::Edge::doubt);
  data["checked"] = column(page.edges, [](const Page::Edge& edge) { return edge.checked ? 1 : 0; });
  if (page.has_odds) data["logOdds"] = column(page.edges, log_odds);
  data["verdict"] = page.verdict;
  data["doubtful"] = page.doubtful;
  data["unchecked"] = page.unchecked;
  data["errorBars"] = page.error_bars;  // infinity becomes null
  data["ids"] = page.ids;
  data["files"] = page.files;
  data["listedEdges"] = page.listed_edges;
  for (const auto& [margin, distance, edges, points] : page.rivals) {
    data["rivals"].push_back(
        {{"margin", margin}, {"distance", distance}, {"edges", edges}, {"points", points}});
  }
  for (const auto& [rank, cost, bound] : page.stairs) {
    data["stairs"].push_back({{"rank", rank}, {"cost", cost}, {"bound", bound}});
  }
  return data;
}

}  // namespace

std::string render(const Page& page) {
  const std::size_t marker = kTemplate.find(kDataMarker);
  std::string document(kTemplate.substr(0, marker));
  // With no '<' in it, no file name can end the script element that holds the data.
  for (const char c : page_data(page).dump(-1, ' ', false, Json::error_handler_t::replace)) {
    c == '<' ? document += "\\u003c" : document += c;
  }
  document += kTemplate.substr(marker + kDataMarker.size());
  return document;
}

}  // namespace certipose::html
