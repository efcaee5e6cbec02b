// Between numpy's arrays and the library's types. A pose is a homogeneous matrix, whose
// rotation a similarity multiplies by its scale.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <memory>

#include "certipose/error.h"
#include "certipose/pose.h"

namespace certipose::python {

namespace nb = nanobind;

template <typename Scalar, auto... Shape>
using Input = nb::ndarray<const Scalar, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;

template <int N>
using Matrices = Input<double, -1, N, N>;

template <int N>
using Vectors = Input<double, -1, N>;

template <int N>
using RowMajor = Eigen::Matrix<double, N, N, Eigen::RowMajor | Eigen::DontAlign>;

template <int N>
Matrix<N, N> matrix_at(const Matrices<N>& matrices, std::size_t k) {
  return Eigen::Map<const RowMajor<N>>(matrices.data() + k * N * N);
}

template <int N>
Matrix<N, 1> vector_at(const Vectors<N>& vectors, std::size_t k) {
  return Matrix<N, 1>(vectors.data() + k * N);
}

template <int D>
Pose<D> pose_at(const Matrices<D + 1>& poses, std::size_t k) {
  const Matrix<D + 1, D + 1> matrix = matrix_at<D + 1>(poses, k);
  return {matrix.template topLeftCorner<D, D>(), matrix.template topRightCorner<D, 1>()};
}

template <int D>
std::map<Key, Pose<D>> pose_map(const Input<Key, -1>& keys, const Matrices<D + 1>& poses) {
  std::map<Key, Pose<D>> map;
  for (std::size_t k = 0; k < keys.shape(0); ++k) map[keys(k)] = pose_at<D>(poses, k);
  return map;
}

/// Takes the scale out of a similarity's rotation, and returns it.
template <int D>
double take_scale(Pose<D>& similarity) {
  const double scale = std::pow(similarity.rotation.determinant(), 1.0 / D);
  if (!(scale > 0 && std::isfinite(scale)))
    throw InputError("a similarity's scale must be positive and finite, and so its determinant");
  similarity.rotation /= scale;
  return scale;
}

template <int D>
std::map<Key, double> take_scales(std::map<Key, Pose<D>>& similarities) {
  std::map<Key, double> scales;
  for (auto& [key, similarity] : similarities) scales[key] = take_scale(similarity);
  return scales;
}

/// An array with one row for each item, which `fill(item, row)` writes.
template <typename Scalar, std::size_t... Shape, typename Items, typename Fill>
nb::object array_of(const Items& items, const Fill& fill) {
  constexpr auto kRowSize = (std::size_t{1} * ... * Shape);
  auto values = std::make_unique<Scalar[]>(items.size() * kRowSize);
  Scalar* row = values.get();
  for (const auto& item : items) {
    fill(item, row);
    row += kRowSize;
  }
  const nb::capsule owner(values.get(), [](void* p) noexcept { delete[] static_cast<Scalar*>(p); });
  return nb::cast(
      nb::ndarray<nb::numpy, Scalar>(values.release(), {items.size(), Shape...}, owner));
}

inline constexpr auto kItself = [](const auto& item) { return item; };

/// `part` is a function of an item, or a pointer to its member.
template <typename Scalar, typename Items, typename Part = decltype(kItself)>
nb::object scalars_of(const Items& items, Part part = kItself) {
  return array_of<Scalar>(items,
                          [&](const auto& item, Scalar* row) { *row = std::invoke(part, item); });
}

template <int N, typename Items, typename Part = decltype(kItself)>
nb::object vectors_of(const Items& items, Part part = kItself) {
  return array_of<double, N>(items, [&](const auto& item, double* row) {
    const Matrix<N, 1>& vector = std::invoke(part, item);
    std::copy_n(vector.data(), N, row);
  });
}

template <int N, typename Items, typename Part = decltype(kItself)>
nb::object matrices_of(const Items& items, Part part = kItself) {
  return array_of<double, N, N>(items, [&](const auto& item, double* row) {
    Eigen::Map<RowMajor<N>>{row} = std::invoke(part, item);
  });
}

template <int D, typename Items, typename Part = decltype(kItself)>
nb::object poses_of(const Items& items, Part part = kItself) {
  return matrices_of<D + 1>(items, [&](const auto& item) {
    const Pose<D>& pose = std::invoke(part, item);
    Matrix<D + 1, D + 1> matrix = Matrix<D + 1, D + 1>::Identity();
    matrix.template topLeftCorner<D, D>() = pose.rotation;
    matrix.template topRightCorner<D, 1>() = pose.translation;
    return matrix;
  });
}

inline constexpr auto kValue = [](const auto& entry) { return entry.second; };

/// From each key of `map` to its row of `rows`.
template <typename Map>
nb::object keyed_rows(const Map& map, const nb::object& rows) {
  nb::dict dict;
  std::size_t k = 0;
  for (const auto& entry : map) dict[nb::int_(entry.first)] = rows[k++];
  return dict;
}

template <int D>
nb::object pose_dict(const std::map<Key, Pose<D>>& map) {
  return keyed_rows(map, poses_of<D>(map, kValue));
}

template <int D>
nb::object similarity_dict(std::map<Key, Pose<D>> map, const std::map<Key, double>& scales) {
  for (const auto& [key, scale] : scales) map.at(key).rotation *= scale;
  return pose_dict(map);
}

}  // namespace certipose::python
