#include "src/formats/record_types.h"

#include <algorithm>
#include <array>

#include "src/graph/symbols.h"

namespace certipose::internal {
namespace {

constexpr std::array<RecordType, 53> kRecordTypes{{
    {"EDGE_SE2", Role::kEdge, 2, Dialect::kG2o},
    {"EDGE_SE3:QUAT", Role::kEdge, 3, Dialect::kG2o},
    {"VERTEX_SE2", Role::kVertex, 2, Dialect::kG2o},
    {"VERTEX_SE3:QUAT", Role::kVertex, 3, Dialect::kG2o},
    {"EDGE_SE2_XY", Role::kSighting, 2, Dialect::kG2o},
    {"EDGE_SE3_TRACKXYZ", Role::kSighting, 3, Dialect::kG2o, Offsets::kUsed},
    {"VERTEX_XY", Role::kPoint, 2, Dialect::kG2o},
    {"VERTEX_TRACKXYZ", Role::kPoint, 3, Dialect::kG2o},
    {"EDGE_SE3:EXPMAP", Role::kEdge, 3, Dialect::kExpmap},
    {"VERTEX_SE3:EXPMAP", Role::kVertex, 3, Dialect::kExpmap},
    {"EDGE", Role::kEdge, 2, Dialect::kToro},
    {"EDGE2", Role::kEdge, 2, Dialect::kToro},
    {"EDGE3", Role::kEdge, 3, Dialect::kToro},
    {"VERTEX", Role::kVertex, 2, Dialect::kToro},
    {"VERTEX2", Role::kVertex, 2, Dialect::kToro},
    {"VERTEX3", Role::kVertex, 3, Dialect::kToro},
    {"EDGE_PRIOR_SE2", Role::kPosePrior, 2, Dialect::kG2o},
    {"EDGE_SE3_PRIOR", Role::kPosePrior, 3, Dialect::kG2o, Offsets::kUsed},
    {"EDGE_PRIOR_SE2_XY", Role::kPositionPrior, 2, Dialect::kG2o},
    {"EDGE_SE3_XYZ_PRIOR", Role::kPositionPrior, 3, Dialect::kG2o, Offsets::kIgnored},
    {"EDGE_PRIOR_XY", Role::kPointPrior, 2, Dialect::kG2o},
    {"EDGE_POINTXYZ_PRIOR", Role::kPointPrior, 3, Dialect::kG2o},
    {"EDGE_SE2_OFFSET", Role::kEdge, 2, Dialect::kG2o, Offsets::kUsed},
    {"EDGE_SE3_OFFSET", Role::kEdge, 3, Dialect::kG2o, Offsets::kUsed},
    {"EDGE_SE2_POINTXY_OFFSET", Role::kSighting, 2, Dialect::kG2o, Offsets::kIgnored},
    {"PARAMS_SE2OFFSET", Role::kSensorOffset, 2, Dialect::kG2o},
    {"PARAMS_SE3OFFSET", Role::kSensorOffset, 3, Dialect::kG2o},
    {"FIX", Role::kFix, 0, Dialect::kG2o},
    {"EDGE_SIM3:EXPMAP", Role::kSimilarityEdge, 3, Dialect::kG2o},
    {"VERTEX_SIM3:EXPMAP", Role::kSimilarityVertex, 3, Dialect::kG2o},
    // Wang's UWB localisation
    {"EDGE_RANGE", Role::kRange, 0, Dialect::kG2o},
    {"EDGE_RANGE_OFFSET", Role::kRange, 0, Dialect::kG2o, Offsets::kUsed},
    // GTSAM
    {"ODOMETRY", Role::kEdge, 2, Dialect::kCovariance},
    {"LANDMARK", Role::kSighting, 2, Dialect::kCovariance},
    {"BR", Role::kBearingRange, 2, Dialect::kG2o},
    // Ours, for the planar measurements that no other program has a record of
    {"EDGE_PRIOR_SE2_OFFSET", Role::kPosePrior, 2, Dialect::kG2o, Offsets::kUsed},
    {"EDGE_SE2_PRIORVEC", Role::kDirection, 2, Dialect::kG2o},
    // hdl_graph_slam
    {"EDGE_SE3_PRIORVEC", Role::kDirection, 3, Dialect::kG2o},
    {"EDGE_SE3_PRIORQUAT", Role::kOrientationPrior, 3, Dialect::kG2o},
    {"EDGE_SE3_PRIORXYZ", Role::kPositionPrior, 3, Dialect::kG2o},
    {"EDGE_SE3_PRIORXY", Role::kHorizontalPrior, 3, Dialect::kG2o},
    {"VERTEX_PLANE", Role::kPlane, 3, Dialect::kG2o},
    {"EDGE_SE3_PLANE", Role::kPlaneSighting, 3, Dialect::kG2o},
    // RTAB-Map
    {"EDGE_SE3", Role::kTagEdge, 3, Dialect::kG2o},
    // Vertigo
    {"EDGE_SE2_SWITCHABLE", Role::kSwitchableEdge, 2, Dialect::kG2o},
    {"EDGE_SE3_SWITCHABLE", Role::kSwitchableEdge, 3, Dialect::kG2o},
    {"VERTEX_SWITCH", Role::kSwitch, 0, Dialect::kG2o},
    {"EDGE_SWITCH_PRIOR", Role::kSwitchPrior, 0, Dialect::kG2o},
    {"EDGE_SE2_MAXMIX", Role::kMaxMixEdge, 2, Dialect::kG2o},
    {"EDGE_SE3_MAXMIX", Role::kMaxMixEdge, 3, Dialect::kG2o},
    {"EDGE_SE3_MIXTURE", Role::kMixture, 3, Dialect::kG2o},
    // max-mixture
    {"EDGE_SE2_MIXTURE", Role::kMixture, 2, Dialect::kG2o},
    {"EDGE_SE3:QUAT_MIXTURE", Role::kMixture, 3, Dialect::kG2o},
}};

// std::toupper would depend on the process locale.
char upper(char c) { return c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c; }

}  // namespace

bool spells(std::string_view word, std::string_view tag) {
  return std::equal(word.begin(), word.end(), tag.begin(), tag.end(),
                    [](char c, char capital) { return upper(c) == capital; });
}

const RecordType* find_record_type(std::string_view tag) {
  for (const RecordType& type : kRecordTypes) {
    if (spells(tag, type.tag)) return &type;
  }
  return nullptr;
}

bool is_well_formed_tag(std::string_view word) {
  return !word.empty() && is_letter(word.front()) &&
         std::all_of(word.begin(), word.end(), [](char c) {
           return is_letter(c) || (c >= '0' && c <= '9') || c == '_' || c == ':' || c == '-';
         });
}

// These tags are not g2o's own, or not only, and forks give them other fields.
bool has_own_layout(const RecordType& type, const Fields& fields) {
  switch (type.role) {
    case Role::kTagEdge:
      return fields.count() == 2 + 7 + 21;
    case Role::kPlane:
      return fields.count() == 1 + 4 + 3;  // a colour comes last
    case Role::kPlaneSighting:
      return fields.count() == 2 + 4 + 6;
    default:
      return true;
  }
}

// g2o attaches scans and images to a vertex as its data, which no cost reads.
bool may_be_measurement(std::string_view tag) {
  constexpr std::array<std::string_view, 3> kHarmless{"VERTEX", "PARAMS", "ROBOTLASER"};
  constexpr std::string_view kData = "_DATA";
  if (tag.size() > kData.size() && spells(tag.substr(tag.size() - kData.size()), kData))
    return spells(tag.substr(0, 4), "EDGE");
  return std::none_of(kHarmless.begin(), kHarmless.end(), [tag](std::string_view start) {
    return spells(tag.substr(0, start.size()), start);
  });
}

bool begins_known_tag(std::string_view word) {
  return std::any_of(kRecordTypes.begin(), kRecordTypes.end(), [word](const RecordType& type) {
    return spells(word, type.tag.substr(0, word.size()));
  });
}

}  // namespace certipose::internal
