#pragma once

#include <string_view>

#include "src/formats/fields.h"

namespace certipose::internal {

enum class Role {
  kVertex,
  kPoint,
  kEdge,
  kSwitchableEdge,  ///< a closure, with the id of its switch after those of its poses
  kMaxMixEdge,      ///< a closure, with the scale of its null hypothesis there
  kTagEdge,         ///< a closure between a tag and a pose, whatever their ids
  kMixture,
  kPosePrior,
  kPositionPrior,
  kHorizontalPrior,   ///< a position with no height
  kOrientationPrior,  ///< a quaternion, with w first
  kPointPrior,
  kSighting,
  kBearingRange,
  kDirection,
  kPlane,
  kPlaneSighting,
  kSensorOffset,
  kSwitch,
  kSwitchPrior,
  kFix,
  kRange,
  kSimilarityVertex,
  kSimilarityEdge,
};

/// How a record spells its rotation and orders its information.
enum class Dialect {
  kG2o,         ///< an angle or a quaternion; the upper triangle by rows, translation first
  kToro,        ///< an angle and xx xy yy aa xa ya; or roll, pitch, yaw and the upper triangle
  kExpmap,      ///< a quaternion; the upper triangle over (rotation vector, translation)
  kCovariance,  ///< GTSAM's: an angle, and a covariance in place of the information
};

/// Whether each pose's id is matched, after the last id, by that of a sensor offset.
enum class Offsets { kNone, kUsed, kIgnored };

struct RecordType {
  std::string_view tag;
  Role role;
  int dimension;  ///< 0 if it serves both
  Dialect dialect = Dialect::kG2o;
  Offsets offsets = Offsets::kNone;
};

/// Whether `word` is `tag` in upper or lower case.
bool spells(std::string_view word, std::string_view tag);

/// The type that `tag` names, in upper or lower case. Null if it is none that we use.
const RecordType* find_record_type(std::string_view tag);

/// Whether `word` could name a record of some other program.
bool is_well_formed_tag(std::string_view word);

/// Whether a record with these fields after its tag is of that type, and not another program's
/// under the same tag.
bool has_own_layout(const RecordType& type, const Fields& fields);

/// Whether a record of some other program may bear on the poses, to judge by its tag.
bool may_be_measurement(std::string_view tag);

/// Whether `word` is how one of our tags begins.
bool begins_known_tag(std::string_view word);

}  // namespace certipose::internal
