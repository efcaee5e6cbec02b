#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace certipose::html {

/// map.js knows these by number.
enum Layer : std::uint8_t { kOdometry, kKeptClosure, kRejected };

/// What the report shows. Every string is shown as text, whatever it holds.
struct Page {
  struct Edge {
    std::size_t from;  ///< position among the points
    std::size_t to;
    Layer layer;
    float translation_residual;
    float rotation_residual;
  };

  struct ListedEdge {
    std::size_t position;
    std::string place;
    std::string from;
    std::string to;
  };

  struct Stair {
    int rank;
    double cost;
    double bound;
  };

  int dimension = 2;
  std::string title;
  std::string subtitle;
  std::vector<std::string> summary;
  std::vector<std::string> warnings;
  std::string before_caption;
  std::vector<float> before;  ///< x, y, z of each pose
  std::vector<float> after;
  std::vector<Edge> edges;
  std::vector<ListedEdge> listed_edges;
  std::vector<Stair> stairs;
};

/// One HTML document that needs no other file and no network.
std::string render(const Page& page);

}  // namespace certipose::html
