// What certipose.gtsam calls. A factor comes as a `Row` of _factors.py.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstring>
#include <limits>

#include "certipose/factor_list.h"
#include "python/bindings/online.h"
#include "python/bindings/options.h"
#include "python/bindings/summary.h"

namespace certipose::python {
namespace {

enum RowField {
  kList,
  kKeys,
  kStated,
  kInformation,
  kHard,
  kCertain,
  kPoints,
  kVector,
  kForm,
  kScaled
};

// A vector or a square matrix of doubles at the top left, and zeros. None is all zeros. Its bytes
// come several times sooner than a view of it.
template <int Rows, int Columns = Rows>
Matrix<Rows, Columns> block_of(nb::handle array) {
  Matrix<Rows, Columns> block = Matrix<Rows, Columns>::Zero();
  if (array.is_none()) return block;
  const auto packed = nb::cast<nb::bytes>(array.attr("tobytes")());
  const auto rows = static_cast<int>(nb::len(array));
  const int columns = Columns == 1 ? 1 : rows;
  if (rows > Rows || packed.size() != sizeof(double) * rows * columns)
    throw InputError("an array does not have the shape of its measurement");
  for (int k = 0; k < rows * columns; ++k)
    std::memcpy(&block(k / columns, k % columns), packed.c_str() + sizeof(double) * k,
                sizeof(double));
  return block;
}

template <int D>
Pose<D> pose_of(nb::handle given) {
  const Matrix<D + 1, D + 1> matrix = block_of<D + 1>(given);
  return {matrix.template topLeftCorner<D, D>(), matrix.template topRightCorner<D, 1>()};
}

template <int D>
Factor<D> factor_of(nb::handle given) {
  constexpr int kDof = kPoseDof<D>;
  const auto fields = nb::cast<nb::tuple>(given);
  std::array<nb::handle, kScaled + 1> row;
  if (fields.size() != row.size()) throw InputError("a factor's row has the wrong length");
  for (std::size_t k = 0; k < row.size(); ++k) row[k] = fields[k];
  const auto keys = nb::cast<std::vector<Key>>(row[kKeys]);
  const bool certain = nb::cast<bool>(row[kCertain]);
  const auto whole = block_of<kDof + 1>(row[kInformation]);
  const auto hard = block_of<kDof + 1>(row[kHard]);
  const Information<D> information = whole.template topLeftCorner<kDof, kDof>();
  const Matrix<D, D> of_position = whole.template topLeftCorner<D, D>();
  const Matrix<D, 1> vector = block_of<D, 1>(row[kVector]);
  const int points = nb::cast<int>(row[kPoints]);
  Factor<D> factor{{},
                   hard.template topLeftCorner<kDof, kDof>(),
                   {(points & 1) != 0, (points & 2) != 0},
                   static_cast<ErrorForm>(nb::cast<int>(row[kForm]))};
  const auto pose = [&] {
    Pose<D> value = pose_of<D>(row[kStated]);
    if (!nb::cast<bool>(row[kScaled])) return value;
    factor.scale = {take_scale(value), whole(kDof, kDof), whole.template topRightCorner<kDof, 1>()};
    if (hard(kDof, kDof) != 0) factor.scale->information = std::numeric_limits<double>::infinity();
    return value;
  };
  const Key from = keys.at(0);
  const Key to = keys.back();
  switch (static_cast<List>(nb::cast<int>(row[kList]))) {
    case List::kEdges:
      factor.measurement = Edge<D>{from, to, pose(), information, EdgeKind::kByKeys, certain};
      break;
    case List::kPriors:
      factor.measurement = Prior<D>{to, pose(), information, certain, vector};
      break;
    case List::kSightings:
      factor.measurement =
          Sighting<D>{from, to, block_of<D, 1>(row[kStated]), of_position, {}, certain};
      break;
    case List::kDirections:
      factor.measurement =
          Direction<D>{to, vector, block_of<D, 1>(row[kStated]), of_position, certain};
      break;
    case List::kRanges:
      factor.measurement = Range<D>{from,        to,     nb::cast<double>(row[kStated]),
                                    whole(0, 0), vector, Matrix<D, 1>::Zero(),
                                    certain};
  }
  return factor;
}

template <int D>
Factors<D> factors_of(const nb::list& rows) {
  Factors<D> factors(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (!rows[k].is_none()) factors[k] = factor_of<D>(rows[k]);
  }
  return factors;
}

// Among similarities, the matrices hold the scales.
template <int D>
struct GivenValues {
  std::map<Key, Pose<D>> poses;
  std::map<Key, double> scales;

  GivenValues(const nb::dict& given, const Factors<D>& factors) {
    for (const auto [key, matrix] : given) poses[nb::cast<Key>(key)] = pose_of<D>(matrix);
    const auto is_similarity = [](const auto& factor) { return factor && factor->scale; };
    if (std::any_of(factors.begin(), factors.end(), is_similarity)) scales = take_scales(poses);
  }
};

template <int D>
void bind_whole_graphs(nb::class_<FactorList<D>>& type) {
  type.def_static("pose_graph",
                  [](const nb::list& rows) { return to_pose_graph(factors_of<D>(rows)); });
  type.def_static("solve", [](const nb::list& rows, const nb::dict& values, nb::handle given,
                              const CancelFlag& cancel) {
    const Factors<D> factors = factors_of<D>(rows);
    const GivenValues<D> initial(values, factors);
    const Options options = solver_options(given, cancel);
    FactorResult<D> found =
        released([&] { return solve(factors, options, initial.poses, initial.scales); });
    return nb::make_tuple(Result<D>(found), std::move(found.graph), decision_fields(found.factors),
                          found.passes);
  });
  type.def_static("missed_constraint",
                  [](const nb::list& rows, const nb::dict& values, double share) {
                    const Factors<D> factors = factors_of<D>(rows);
                    return missed_constraint(factors, GivenValues<D>(values, factors).poses, share);
                  });
  type.def_static("certify", [](const nb::list& rows, const nb::dict& values, nb::handle given,
                                const CancelFlag& cancel) {
    const Factors<D> factors = factors_of<D>(rows);
    const GivenValues<D> judged(values, factors);
    const Options options = solver_options(given, cancel);
    std::map<Key, Pose<D>> best;
    const Certificate certificate =
        released([&] { return certify(factors, options, judged.poses, judged.scales, &best); });
    return nb::make_tuple(certificate_fields(certificate), pose_dict(best));
  });
}

// The entries of a covariance at these rows and columns, as doubles.
template <int D>
nb::bytearray covariance_bytes(const OnlineSolver<D>& solver, Key key,
                               const std::vector<int>& places) {
  constexpr int kDof = kPoseDof<D>;
  SimilarityCovariance<D> whole;
  released([&] {
    if (places.size() > kDof)
      whole = solver.similarity_covariance(key);
    else
      whole.template topLeftCorner<kDof, kDof>() = solver.covariance(key);
  });
  std::vector<double> entries;
  entries.reserve(places.size() * places.size());
  for (const int row : places) {
    for (const int column : places) entries.push_back(whole(row, column));
  }
  return nb::bytearray(entries.data(), sizeof(double) * entries.size());
}

template <int D>
void bind_factor_list(nb::module_& module, const char* name, const char* name_of_changes) {
  // Most callers want only the poses, and all the fields take longer than the update.
  // Likewise numpy takes bytes sooner than an array.
  nb::class_<Changes<D>>(module, name_of_changes)
      .def("fields", &changes_fields<D>)
      .def("moves", [](const Changes<D>& changes) {
        std::vector<Key> keys = changes.keys;
        keys.insert(keys.end(), changes.point_keys.begin(), changes.point_keys.end());
        std::vector<RowMajor<D + 1>> poses(keys.size(), RowMajor<D + 1>::Identity());
        for (std::size_t i = 0; i < changes.poses.size(); ++i) {
          const double scale = changes.scales.empty() ? 1 : changes.scales[i];
          poses[i].template topRows<D>() << scale * changes.poses[i].rotation,
              changes.poses[i].translation;
        }
        for (std::size_t k = 0; k < changes.points.size(); ++k)
          poses[changes.poses.size() + k].template topRightCorner<D, 1>() = changes.points[k];
        return nb::make_tuple(keys,
                              nb::bytes(poses.data(), sizeof(RowMajor<D + 1>) * poses.size()));
      });
  nb::class_<FactorList<D>> type(module, name);
  type.def(nb::init<>())
      .def("outliers", &FactorList<D>::outliers)
      .def("edit",
           [](FactorList<D>& factors, OnlineSolver<D>& solver, const nb::list& rows,
              const std::vector<std::size_t>& removed, const nb::dict& estimates) {
             std::vector<Factor<D>> added;
             for (const nb::handle row : rows) added.push_back(factor_of<D>(row));
             return factors.edit(solver, added, removed, GivenValues<D>(estimates, {}).poses);
           })
      .def("update",
           [](FactorList<D>& factors, OnlineSolver<D>& solver, nb::list& waiting) {
             Changes<D> changes = released([&] { return solver.update_changes(); });
             factors.follow(changes);
             waiting.append(std::move(changes));
           })
      .def_static("covariance", &covariance_bytes<D>)
      .def_static("bearing_and_range", [](nb::handle axes, double range, nb::handle information) {
        const Sighting<D> seen =
            bearing_and_range<D>(block_of<D>(axes), range, block_of<D>(information));
        return nb::make_tuple(vectors_of<D>(std::array{seen.position})[0],
                              array_from(seen.information));
      });
  bind_whole_graphs<D>(type);
}

}  // namespace

void bind_factors(nb::module_& module) {
  bind_factor_list<2>(module, "Factors2", "Changes2");
  bind_factor_list<3>(module, "Factors3", "Changes3");
}

}  // namespace certipose::python
