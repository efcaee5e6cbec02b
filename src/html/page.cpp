#include "src/html/page.h"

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
Json column(const std::vector<Page::Edge>& edges, Field Page::Edge::*field) {
  Json values = Json::array();
  for (const Page::Edge& edge : edges) values.push_back(edge.*field);
  return values;
}

Json page_data(const Page& page) {
  Json data{{"dimension", page.dimension},  {"title", page.title},
            {"subtitle", page.subtitle},    {"summary", page.summary},
            {"warnings", page.warnings},    {"beforeCaption", page.before_caption},
            {"listedEdges", Json::array()}, {"stairs", Json::array()}};
  data["before"] = page.before;
  data["after"] = page.after;
  data["from"] = column(page.edges, &Page::Edge::from);
  data["to"] = column(page.edges, &Page::Edge::to);
  data["layer"] = column(page.edges, &Page::Edge::layer);
  data["translationResidual"] = column(page.edges, &Page::Edge::translation_residual);
  data["rotationResidual"] = column(page.edges, &Page::Edge::rotation_residual);
  for (const auto& [position, place, from, to] : page.listed_edges) {
    data["listedEdges"].push_back(
        {{"position", position}, {"place", place}, {"from", from}, {"to", to}});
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
