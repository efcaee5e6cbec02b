#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace certipose::html {

/// map.js knows these by number.
enum Layer : std::uint8_t {
  kOdometry,
  kKeptClosure,
  kRejected,
  kKeptSighting = 4,
  kRejectedSighting,
  kKeptRange = 7,
  kRejectedRange
};

/// Why an edge is marked. page.js knows these by number.
enum Doubt : std::uint8_t { kUndoubted, kCloseCall, kNamedInDoubt, kDecidedOtherwise };

/// What the report shows. Every string is shown as text, whatever it holds.
struct Page {
  struct Edge {
    std::size_t from;  ///< position among the ids
    std::size_t to;
    Layer layer;
    float translation_residual;
    float rotation_residual;
    float log_odds;
    std::size_t file;  ///< position among the files
    std::size_t line;  ///< 0 if it comes from no file
    Doubt doubt;
    bool checked;
  };

  /// Another map, drawn over the chosen one.
  struct Rival {
    double margin;                   ///< by which the chosen map leads, in log odds
    double distance;                 ///< the farthest that it moves a pose
    std::vector<std::size_t> edges;  ///< which it decides otherwise
    std::vector<float> points;
  };

  struct Stair {
    int rank;
    double cost;
    double bound;
  };

  int dimension = 2;
  std::string title;
  std::string subtitle;
  std::vector<std::string> verdict;  ///< in words, then each doubt
  bool doubtful = false;
  bool unchecked = false;
  std::vector<std::string> summary;
  std::vector<std::string> warnings;
  std::string before_caption;
  std::size_t pose_count = 0;
  std::vector<float> before;  ///< x, y, z of each pose, then of each point
  std::vector<float> after;
  std::vector<std::string> ids;   ///< likewise
  std::vector<float> error_bars;  ///< likewise, or empty; infinite where none is proven
  std::vector<std::string> files;
  std::size_t edge_count = 0;
  std::size_t first_range = 0;
  std::vector<Edge> edges;    ///< so many between poses, then the sightings, then the ranges
  std::vector<float> scales;  ///< of each pose, or empty
  std::vector<float> scale_residuals;  ///< of each edge between poses, or empty
  bool has_odds = false;
  std::vector<std::size_t> listed_edges;  ///< positions, closest call first
  std::vector<Rival> rivals;
  std::vector<Stair> stairs;
};

/// One HTML document that needs no other file and no network.
std::string render(const Page& page);

}  // namespace certipose::html
