#include "src/formats/trajectory_writer.h"

#include "certipose/io.h"
#include "src/formats/pose_fields.h"

namespace certipose {
namespace internal {
namespace {

template <int D>
Pose3 in_space(const Pose<D>& pose) {
  Pose3 spatial;
  spatial.rotation.topLeftCorner<D, D>() = pose.rotation;
  spatial.translation.head<D>() = pose.translation;
  return spatial;
}

}  // namespace

template <int D>
void write_tum_lines(OutputFile& file, const Result<D>& result, const std::vector<double>* times) {
  require_pose_for_each_key(result);
  if (times != nullptr && times->size() != result.keys.size()) {
    throw InputError("there are " + std::to_string(times->size()) + " times for " +
                     std::to_string(result.keys.size()) + " poses");
  }
  for (std::size_t i = 0; i < result.keys.size(); ++i) {
    if (times != nullptr && !std::isfinite((*times)[i]))
      throw InputError("the time of pose " + std::to_string(result.keys[i]) + " is not finite");
    times != nullptr ? file.field((*times)[i]) : file.field(result.keys[i]);
    write_pose(file, in_space(result.poses[i]));
    file.write("\n");
  }
}

template <int D>
void write_kitti_lines(OutputFile& file, const Result<D>& result) {
  for (const Pose<D>& pose : result.poses) {
    const Pose3 spatial = in_space(pose);
    for (int row = 0; row < 3; ++row) {
      write_vector<3>(file, spatial.rotation.row(row).transpose());
      file.field(spatial.translation[row]);
    }
    file.write("\n");
  }
}

template void write_tum_lines(OutputFile&, const Result<2>&, const std::vector<double>*);
template void write_tum_lines(OutputFile&, const Result<3>&, const std::vector<double>*);
template void write_kitti_lines(OutputFile&, const Result<2>&);
template void write_kitti_lines(OutputFile&, const Result<3>&);

}  // namespace internal

template <int D>
void write_tum(const std::filesystem::path& path, const Result<D>& result) {
  internal::OutputFile file(path);
  internal::write_tum_lines(file, result);
  file.commit();
}

template <int D>
void write_tum(const std::filesystem::path& path, const Result<D>& result,
               const std::vector<double>& times) {
  internal::OutputFile file(path);
  internal::write_tum_lines(file, result, &times);
  file.commit();
}

template <int D>
void write_kitti(const std::filesystem::path& path, const Result<D>& result) {
  internal::OutputFile file(path);
  internal::write_kitti_lines(file, result);
  file.commit();
}

template void write_tum(const std::filesystem::path&, const Result<2>&);
template void write_tum(const std::filesystem::path&, const Result<3>&);
template void write_tum(const std::filesystem::path&, const Result<2>&, const std::vector<double>&);
template void write_tum(const std::filesystem::path&, const Result<3>&, const std::vector<double>&);
template void write_kitti(const std::filesystem::path&, const Result<2>&);
template void write_kitti(const std::filesystem::path&, const Result<3>&);

}  // namespace certipose
