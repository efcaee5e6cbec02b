#include "src/cli/json_report.h"

#include <cmath>
#include <functional>
#include <nlohmann/json.hpp>

#include "src/cli/names.h"
#include "src/formats/number_text.h"

namespace certipose::cli {
namespace {

using Json = nlohmann::ordered_json;

// Rises when a key is removed or changes its meaning.
constexpr int kFormatVersion = 1;

// Most JSON readers hold numbers as doubles, which count exactly only up to here.
constexpr Key kLargestExactKey = (Key{1} << 53) - 1;

// Ids are all numbers or all strings, so that a reader meets one type.
struct Id {
  Key key;
  bool as_string;
};

struct IdFormat {
  bool as_strings;
  Id operator()(Key key) const { return {key, as_strings}; }
};

// Writes an object a member to a line. Columns are most of a report, so their numbers go straight
// to the file.
class ObjectStream {
 public:
  explicit ObjectStream(internal::OutputFile& file) : file_(file) { file_.write("{"); }

  void add(const char* name, const Json& value) {
    begin_member(name);
    write(value);
  }

  template <class Item, class Field>
  void add_column(const char* name, const std::vector<Item>& items, Field field) {
    begin_member(name);
    const char* separator = "[";
    for (const Item& item : items) {
      file_.write(std::string_view(std::exchange(separator, ","), 1));
      write(std::invoke(field, item));
    }
    file_.write(items.empty() ? "[]" : "]");
  }

  void open(const char* name) {
    begin_member(name);
    file_.write("{");
    indent_ += "  ";
    first_ = true;
  }

  void close() {
    indent_.resize(indent_.size() - 2);
    file_.write(indent_ + (indent_.size() == 1 ? "}\n" : "}"));
    first_ = false;
  }

 private:
  void write(const Json& value) {
    file_.write(value.dump(-1, ' ', false, Json::error_handler_t::replace));
  }
  void write(bool value) { file_.write(value ? "true" : "false"); }
  void write(std::size_t value) {
    file_.write(internal::number_text(std::uint64_t{value}, digits_));
  }

  void write(Id id) {
    if (id.as_string) file_.write("\"");
    file_.write(internal::number_text(id.key, digits_));
    if (id.as_string) file_.write("\"");
  }

  // JSON has no infinity. Python's float() and JavaScript's Number() both read these strings.
  void write(double value) {
    if (std::isnan(value)) return file_.write("null");
    if (std::isinf(value)) return file_.write(value > 0 ? R"("Infinity")" : R"("-Infinity")");
    const std::string_view text = internal::number_text(value, digits_);
    file_.write(text);
    // Some readers would take it for an integer.
    if (value == std::trunc(value) && text.find_first_of(".e") == std::string_view::npos)
      file_.write(".0");
  }

  void write(const std::optional<double>& value) { value ? write(*value) : file_.write("null"); }

  void begin_member(const char* name) {
    file_.write((std::exchange(first_, false) ? "" : ",") + indent_ + Json(name).dump() + ": ");
  }

  internal::OutputFile& file_;
  std::string indent_ = "\n  ";
  bool first_ = true;
  internal::NumberBuffer digits_{};
};

template <class Value>
Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

Json proof_or_null(const std::optional<ChiSquared>& proof) {
  if (!proof) return {};
  return {{"problem", proof->problem},
          {"status", name_of(proof->status, kStatusNames)},
          {"cost", proof->cost},
          {"lower_bound", proof->lower_bound},
          {"best_cost", proof->best_cost}};
}

// With the positions of the measurements that a doubt or an ambiguity names.
template <class Finding>
Json with_measurements(Json json, const Finding& finding) {
  json["edges"] = finding.edges;
  json["priors"] = finding.priors;
  json["sightings"] = finding.sightings;
  json["directions"] = finding.directions;
  json["ranges"] = finding.ranges;
  return json;
}

void add_certificate(ObjectStream& json, const Certificate& certificate) {
  json.open("certificate");
  json.add("problem", certificate.problem);
  json.add("not_covered", certificate.not_covered);
  json.add("status", name_of(certificate.status, kStatusNames));
  json.add("cost", certificate.cost);
  json.add("relaxed_cost", certificate.relaxed_cost);
  json.add("lower_bound", certificate.lower_bound);
  json.add("suboptimality", certificate.suboptimality());
  json.add("rank", certificate.rank);
  json.add("stable_rank", certificate.stable_rank);
  json.add("min_eigenvalue", or_null(certificate.min_eigenvalue));
  json.add("estimated_bound", or_null(certificate.estimated_bound));
  json.add_column("stairs", certificate.stairs, [](const Stair& stair) {
    return Json{{"rank", stair.rank},
                {"relaxed_cost", stair.relaxed_cost},
                {"lower_bound", stair.lower_bound}};
  });
  json.close();
}

void add_common(ObjectStream& json, const Input& input, Method method,
                const Certificate& certificate) {
  json.add("format_version", kFormatVersion);
  json.add("certipose_version", CERTIPOSE_VERSION);
  json.add("files", input.names);
  json.add("dimension", std::holds_alternative<PoseGraph2>(input.file.graph) ? 2 : 3);
  json.add("method", name_of(method, kMethodNames));
  json.add("chi_squared", proof_or_null(certificate.chi_squared));
  json.add("logarithmic", proof_or_null(certificate.logarithmic));
  add_certificate(json, certificate);
  json.add("records_left_out", input.file.records_left_out);
  json.add_column("warnings", input.warnings, [&](const LocatedWarning& warning) {
    return Json{{"message", warning.message},
                {"file", warning.first ? Json(input.names[warning.first->file]) : Json()},
                {"line", warning.first ? Json(warning.first->line) : Json()}};
  });
}

void add_findings(ObjectStream& json, const Summary& result) {
  json.add("verdict", result.verdict == Verdict::kNotJudged
                          ? Json()
                          : Json(name_of(result.verdict, kVerdictNames)));
  json.add_column("doubts", result.doubts, [](const Doubt& doubt) {
    return with_measurements({{"cause", name_of(doubt.cause, kDoubtCauseNames)},
                              {"message", doubt.message},
                              {"advice", doubt.advice}},
                             doubt);
  });
  json.add("termination", name_of(result.termination, kTerminationNames));
  const auto& stage = result.translation_stage;
  json.add("translation_stage",
           stage ? Json{{"cost", stage->cost}, {"lower_bound", stage->lower_bound}} : Json());
  const auto& scale = result.noise_scale;
  json.add("noise_scale", scale ? Json{{"odometry_translation", scale->odometry_translation},
                                       {"odometry_rotation", scale->odometry_rotation},
                                       {"closure_translation", scale->closure_translation},
                                       {"closure_rotation", scale->closure_rotation},
                                       {"prior_translation", scale->prior_translation},
                                       {"prior_rotation", scale->prior_rotation},
                                       {"sighting", scale->sighting},
                                       {"range", scale->range},
                                       {"odometry_scale", scale->odometry_scale},
                                       {"closure_scale", scale->closure_scale}}
                                : Json());
  const auto& calibration = result.range_calibration;
  json.add(
      "range_calibration",
      calibration ? Json{{"scale", calibration->scale}, {"offset", calibration->offset}} : Json());
  json.add_column("ambiguities", result.ambiguities, [](const Ambiguity& ambiguity) {
    return with_measurements(
        {{"score_margin", ambiguity.score_margin}, {"displacement", ambiguity.displacement}},
        ambiguity);
  });
  json.add("component_count", result.component_count);
  json.add("world_component", or_null(result.world_component));
  json.add("outliers", result.outliers());
  json.add_column("scales", result.scales, [](double unit) { return unit; });
}

void add_vertices(ObjectStream& json, const char* name, const std::vector<Key>& keys,
                  const std::vector<std::size_t>& components, const std::vector<double>& error_bars,
                  IdFormat id) {
  json.open(name);
  json.add_column("id", keys, id);
  json.add_column("component", components, [](std::size_t component) { return component; });
  std::vector<std::optional<double>> radii(keys.size());
  for (std::size_t i = 0; i < error_bars.size(); ++i) {
    if (std::isfinite(error_bars[i])) radii[i] = error_bars[i];
  }
  json.add_column("error_bar", radii, [](std::optional<double> radius) { return radius; });
  json.close();
}

void add_decisions(ObjectStream& json, const std::vector<Origin>& origins,
                   const std::vector<Decision>& decisions) {
  json.add_column("file", origins, &Origin::file);
  json.add_column("line", origins, &Origin::line);
  json.add_column("kept", decisions, &Decision::kept);
  json.add_column("checked", decisions, &Decision::checked);
  json.add_column("translation_residual", decisions, &Decision::translation_residual);
  json.add_column("rotation_residual", decisions, &Decision::rotation_residual);
  json.add_column("log_odds", decisions, &Decision::log_odds);
  json.add_column("translation_factor", decisions, &Decision::translation_factor);
  json.add_column("rotation_factor", decisions, &Decision::rotation_factor);
  json.add_column("price", decisions, &Decision::price);
}

template <int D>
void add_measurements(ObjectStream& json, const PoseGraph<D>& graph, const GraphFile& file,
                      const Summary& result, IdFormat id) {
  json.open("edges");
  std::vector<const Edge<D>*> edges;
  edges.reserve(result.edges.size());
  for (const Decision& decision : result.edges) {
    edges.push_back(&graph.edge(edges.size(), decision.alternative));
  }
  json.add_column("from", edges, [id](const Edge<D>* edge) { return id(edge->from); });
  json.add_column("to", edges, [id](const Edge<D>* edge) { return id(edge->to); });
  add_decisions(json, file.edge_origins, result.edges);
  json.add_column("alternative", result.edges, &Decision::alternative);
  if (!result.scale_residuals.empty())
    json.add_column("scale_residual", result.scale_residuals, [](double miss) { return miss; });
  json.close();
  json.open("priors");
  json.add_column("id", graph.priors(), [id](const Prior<D>& prior) { return id(prior.key); });
  add_decisions(json, file.prior_origins, result.priors);
  json.close();
  json.open("sightings");
  json.add_column("id", graph.sightings(), [id](const Sighting<D>& s) { return id(s.pose); });
  json.add_column("point", graph.sightings(), [id](const Sighting<D>& s) { return id(s.point); });
  add_decisions(json, file.sighting_origins, result.sightings);
  json.close();
  json.open("directions");
  json.add_column("id", graph.directions(), [id](const Direction<D>& d) { return id(d.key); });
  add_decisions(json, file.direction_origins, result.directions);
  json.close();
  json.open("ranges");
  json.add_column("id", graph.ranges(), [id](const Range<D>& range) { return id(range.from); });
  json.add_column("point", graph.ranges(), [id](const Range<D>& range) { return id(range.to); });
  add_decisions(json, file.range_origins, result.ranges);
  json.close();
}

}  // namespace

void write_solve_report(internal::OutputFile& file, const Input& input, const Options& options,
                        const Summary& result, const std::vector<Marginal>& marginals) {
  const IdFormat id{result.keys.back() > kLargestExactKey ||
                    (!result.point_keys.empty() && result.point_keys.back() > kLargestExactKey)};
  ObjectStream json(file);
  add_common(json, input, options.method, result.certificate);
  add_findings(json, result);
  json.add("error_bar_margin", or_null(options.error_bar_margin));
  json.add_column("covariances", marginals, [id](const Marginal& marginal) {
    return Json{{"id", id.as_strings ? Json(std::to_string(marginal.key)) : Json(marginal.key)},
                {"matrix", marginal.covariance}};
  });
  add_vertices(json, "poses", result.keys, result.components, result.error_bars, id);
  add_vertices(json, "points", result.point_keys, result.point_components, result.point_error_bars,
               id);
  std::visit([&](const auto& graph) { add_measurements(json, graph, input.file, result, id); },
             input.file.graph);
  json.close();
}

void write_certify_report(internal::OutputFile& file, const Input& input, Method method,
                          const Certificate& certificate) {
  ObjectStream json(file);
  add_common(json, input, method, certificate);
  json.close();
}

void write_labels(internal::OutputFile& file, const Labels& labels) {
  ObjectStream json(file);
  json.add("format_version", kFormatVersion);
  json.add("outliers", labels.edges);
  json.add("false_priors", labels.priors);
  json.add("false_sightings", labels.sightings);
  json.add("false_directions", labels.directions);
  json.add("false_ranges", labels.ranges);
  json.close();
}

}  // namespace certipose::cli
