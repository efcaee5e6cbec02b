#include "src/pipeline/online_file.h"

#include <zlib.h>

#include "src/pipeline/archive.h"
#include "src/pipeline/option_checks.h"

namespace certipose::internal {

// What lasts from release to release is listed member by member. A change here needs a new version.

template <int D>
struct Members<Pose<D>> {
  template <typename Archive>
  static void serialise(Archive& archive, Pose<D>& value) {
    archive(value.rotation, value.translation);
  }
};

template <int D>
struct Members<Edge<D>> {
  template <typename Archive>
  static void serialise(Archive& archive, Edge<D>& value) {
    archive(value.from, value.to, value.measurement, value.information, value.kind, value.certain,
            value.lever);
  }
};

template <int D>
struct Members<Prior<D>> {
  template <typename Archive>
  static void serialise(Archive& archive, Prior<D>& value) {
    archive(value.key, value.measurement, value.information, value.certain, value.lever);
  }
};

template <int D>
struct Members<Sighting<D>> {
  template <typename Archive>
  static void serialise(Archive& archive, Sighting<D>& value) {
    archive(value.pose, value.point, value.position, value.information, value.sensor,
            value.certain);
  }
};

template <int D>
struct Members<Direction<D>> {
  template <typename Archive>
  static void serialise(Archive& archive, Direction<D>& value) {
    archive(value.key, value.world, value.seen, value.information, value.certain);
  }
};

template <int D>
struct Members<Range<D>> {
  template <typename Archive>
  static void serialise(Archive& archive, Range<D>& value) {
    archive(value.from, value.to, value.distance, value.information, value.from_lever,
            value.to_lever, value.certain);
  }
};

template <int D>
struct Members<EdgeScale<D>> {
  template <typename Archive>
  static void serialise(Archive& archive, EdgeScale<D>& value) {
    archive(value.scale, value.information, value.coupling);
  }
};

template <>
struct Members<NoiseScale> {
  template <typename Archive>
  static void serialise(Archive& archive, NoiseScale& value) {
    archive(value.odometry_translation, value.odometry_rotation, value.closure_translation,
            value.closure_rotation, value.prior_translation, value.prior_rotation, value.sighting);
    if (archive.version > 1) archive(value.range, value.odometry_scale, value.closure_scale);
  }
};

template <>
struct Members<RangeCalibration> {
  template <typename Archive>
  static void serialise(Archive& archive, RangeCalibration& value) {
    archive(value.scale, value.offset);
  }
};

template <>
struct Members<Options> {
  template <typename Archive>
  static void serialise(Archive& archive, Options& value) {
    archive(value.weights, value.rotations_only, value.tolerance, value.time_limit, value.max_rank,
            value.local_solver, value.noise_scale, value.refine, value.stated_weights,
            value.prove_rejections, value.error_bar_margin, value.prove_logarithmic);
    if (archive.version > 1) archive(value.range_calibration);
  }
};

// The graph checks what is read, as it checks a caller.
template <int D>
struct Members<PoseGraph<D>> {
  template <typename Archive>
  static void serialise(Archive& archive, PoseGraph<D>& value) {
    auto edges = value.edges();
    auto alternatives = value.alternatives();
    auto priors = value.priors();
    auto sightings = value.sightings();
    auto directions = value.directions();
    auto fixed = value.fixed_poses();
    auto ranges = value.ranges();
    auto scales = value.edge_scales();
    archive(edges, alternatives, priors, sightings, directions, fixed);
    if (archive.version > 1) archive(ranges, scales);
    if constexpr (Archive::kReads) {
      for (std::size_t e = 0; e < edges.size(); ++e)
        e < scales.size() ? value.add_similarity(edges[e], scales[e]) : value.add_edge(edges[e]);
      for (const auto& [position, others] : alternatives) {
        for (const Edge<D>& edge : others) value.add_alternative(position, edge);
      }
      for (const Prior<D>& prior : priors) value.add_prior(prior);
      for (const Sighting<D>& sighting : sightings) value.add_sighting(sighting);
      for (const Direction<D>& direction : directions) value.add_direction(direction);
      for (const Range<D>& range : ranges) value.add_range(range);
      for (const auto& [key, pose] : fixed) value.fix_pose(key, pose);
    }
  }
};

template <>
struct Members<Doubt> {
  template <typename Archive>
  static void serialise(Archive& archive, Doubt& value) {
    archive(value.cause, value.message, value.advice);
    for (const ResultList& list : kResultLists) archive(value.*list.doubted);
  }
};

namespace {

constexpr std::string_view kSignature = "certipose solver";
constexpr std::uint32_t kFileVersion = 2;

// After the signature.
struct FileHeader {
  std::uint32_t version = kFileVersion;
  std::uint32_t checksum = 0;  // CRC-32 of all that follows the header
  std::uint64_t size = 0;      // likewise
};

std::uint32_t checksum_of(std::string_view bytes) {
  return static_cast<std::uint32_t>(
      crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

// The working state lies in the file as it lies in memory. The build hashes the headers that
// define it.
template <int D>
std::string working_layout() {
  return CERTIPOSE_STATE_HASH + std::to_string(sizeof(typename LiveMap<D>::Term)) +
         std::to_string(sizeof(Group));
}

// At what follows the header.
Archive<true> checked_content(std::string_view bytes) {
  if (bytes.empty() || !begins_like_solver(bytes))
    throw InputError("it is no saved certipose solver");
  if (bytes.size() < kSignature.size() + sizeof(FileHeader))
    throw InputError("it is cut off in its header");
  Archive<true> archive{bytes.substr(kSignature.size())};
  FileHeader header;
  archive(header);
  if (header.version > kFileVersion) {
    throw InputError("it was saved in version " + std::to_string(header.version) +
                     " of the layout, and this certipose reads up to version " +
                     std::to_string(kFileVersion));
  }
  if (archive.bytes.size() < header.size) {
    throw InputError("it is cut off: " + std::to_string(header.size - archive.bytes.size()) +
                     " bytes are missing");
  }
  if (header.version == 0 || archive.bytes.size() != header.size ||
      checksum_of(archive.bytes) != header.checksum)
    throw InputError("it is damaged: its checksum or size does not match");
  archive.version = header.version;
  return archive;
}

}  // namespace

bool begins_like_solver(std::string_view bytes) {
  return bytes.substr(0, kSignature.size()) == kSignature.substr(0, bytes.size());
}

template <int D>
std::string solver_bytes(OnlineState<D>& state) {
  constexpr std::size_t kStart = kSignature.size() + sizeof(FileHeader);
  Archive<false> archive{std::string(kSignature), kFileVersion};
  archive.bytes.resize(kStart);
  std::array<std::uint8_t, 2> shape{D, sizeof(std::size_t)};
  std::string layout = working_layout<D>();
  archive(shape);
  state.serialise_lasting(archive);
  archive(layout, state);
  const std::string_view content = std::string_view(archive.bytes).substr(kStart);
  const FileHeader header{kFileVersion, checksum_of(content), content.size()};
  std::memcpy(&archive.bytes[kSignature.size()], &header, sizeof(header));
  return std::move(archive.bytes);
}

template <int D>
OnlineState<D> solver_from(std::string_view bytes, const Options& options) {
  Archive<true> archive = checked_content(bytes);
  std::array<std::uint8_t, 2> shape{};
  archive(shape);
  if (shape[0] != D)
    throw InputError("it holds a " + std::to_string(shape[0]) + "D solver, not a " +
                     std::to_string(D) + "D one");
  if (shape[1] != sizeof(std::size_t))
    throw InputError("it was saved on a machine of " + std::to_string(8 * shape[1]) + " bits");
  Options own;
  own.threads = options.threads;
  own.progress = options.progress;
  own.cancel = options.cancel;
  check_options(own, D);
  OnlineState<D> state(own);
  state.serialise_lasting(archive);
  std::string layout;
  archive(layout);
  if (archive.version == kFileVersion && layout == working_layout<D>()) archive(state);
  return state;
}

template std::string solver_bytes(OnlineState<2>&);
template std::string solver_bytes(OnlineState<3>&);
template OnlineState<2> solver_from(std::string_view, const Options&);
template OnlineState<3> solver_from(std::string_view, const Options&);

}  // namespace certipose::internal
