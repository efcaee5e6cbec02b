#include "src/cli/arguments.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <charconv>

#include "src/cli/names.h"
#include "src/cli/number_list.h"

namespace certipose::cli {
namespace {

constexpr const char* kMainFooter = R"(Examples:
  certipose solve graph.g2o -o solved.g2o --html report.html
  certipose simulate --outliers 0.3 | certipose solve -
  certipose certify graph.g2o estimate.g2o
  certipose solve --help

Exit codes: 0 done, 1 failed, 2 bad usage or input, 130 interrupted.
With --strict: 3 records were left out, 4 the map is doubtful.)";

constexpr const char* kSolveFooter = R"(A FILE may be - for standard input or output.
A LIST is all, or positions among the edge records (from 0) such as 0-99,105.

Examples:
  certipose solve graph.g2o -o solved.g2o --report report.json
  certipose solve robot_a.g2o robot_b.g2o.gz --trust-odometry --tum map.txt
  certipose solve views.g2o --method l2-2stage --rotations-only -o -)";

constexpr const char* kCertifyFooter = R"(Examples:
  certipose certify graph.g2o estimate.g2o -o better.g2o
  certipose certify graph.g2o estimate.g2o --method huber-2stage --report -)";

constexpr const char* kSimulateFooter = R"(Examples:
  certipose simulate --poses 5000 --outliers 0.5 -o graph.g2o --truth truth.g2o
  certipose simulate --habits timestamp-ids,slips,multipath --labels labels.json
  certipose simulate --topology erdos-renyi --poses 50 --dimension 3 --outliers 0.3)";

// CLI11 would wrap a negative number around, and read a leading zero as octal.
std::string as_whole_number(std::string& text) {
  const char* const end = text.data() + text.size();
  std::uint64_t value = 0;
  const auto parsed = std::from_chars(text.data(), end, value);
  if (parsed.ec != std::errc() || parsed.ptr != end) return text + " is not a whole number from 0";
  text = std::to_string(value);
  return {};
}

std::vector<double> parse_numbers(const char* option, const std::string& text) {
  std::vector<double> numbers;
  for (const std::string& part : split_at_commas(text)) {
    char* end = nullptr;
    numbers.push_back(std::strtod(part.c_str(), &end));
    if (part.empty() || *end != '\0')
      throw CLI::ValidationError(option, "'" + part + "' is not a number");
  }
  return numbers;
}

NoiseScale parse_noise_scale(const std::string& text) {
  std::vector<double> f = parse_numbers("--noise-scale", text);
  constexpr std::array<std::size_t, 6> kCounts{1, 4, 6, 7, 8, 10};
  if (std::find(kCounts.begin(), kCounts.end(), f.size()) == kCounts.end()) {
    throw CLI::ValidationError("--noise-scale",
                               "give 1, 4 or 6 numbers, or 7 with that of sightings, 8 with that "
                               "of ranges, or 10 with those of scales");
  }
  const double rest = f.size() == 1 ? f[0] : 1;
  f.resize(kCounts.back(), rest);
  return {f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8], f[9]};
}

RangeCalibration parse_range_calibration(const std::string& text) {
  const std::vector<double> numbers = parse_numbers("--range-calibration", text);
  if (numbers.size() != 2)
    throw CLI::ValidationError("--range-calibration", "give a scale and an offset, such as 1,0");
  return {numbers[0], numbers[1]};
}

// `fold` comes after every fourth name.
template <class Enum, std::size_t N>
std::string listed(const Names<Enum, N>& names, const char* fold) {
  std::string list = names[0].first;
  for (std::size_t k = 1; k < N; ++k) list.append(k % 4 == 0 ? fold : ", ").append(names[k].first);
  return list;
}

template <class Enum, std::size_t N>
Enum value_named(const char* option, const std::string& text, const Names<Enum, N>& names) {
  for (const auto& [name, value] : names) {
    if (text == name) return value;
  }
  throw CLI::ValidationError(option, text + " is not one of " + listed(names, ", "));
}

// Declares the options under one heading of the help.
class Section {
 public:
  Section(CLI::App& app, std::string heading) : app_(app), heading_(std::move(heading)) {}

  void flag(const char* name, bool& value, const char* help) {
    app_.add_flag(name, value, help)->group(heading_);
  }

  CLI::Option* text(const char* name, std::string& value, const char* type, const char* help) {
    return app_.add_option(name, value, help)->type_name(type)->group(heading_);
  }

  CLI::Option* file(const char* name, std::filesystem::path& path, const char* help) {
    const auto store = [name, &path](const std::string& text) {
      if (text.empty()) throw CLI::ValidationError(name, "the file name is empty");
      path = text;
    };
    return callback<std::string>(name, store, help)->type_name("FILE");
  }

  template <class Integer>
  CLI::Option* count(const char* name, Integer& value, const char* help) {
    return app_.add_option(name, value, help)
        ->transform(CLI::Validator(as_whole_number, ""))
        ->capture_default_str()
        ->type_name("N")
        ->group(heading_);
  }

  void number(const char* name, double& value, const char* help) {
    app_.add_option(name, value, help)->capture_default_str()->type_name("X")->group(heading_);
  }

  CLI::Option* number(const char* name, std::optional<double>& value, const char* help) {
    const auto store = [&value](double given) { value = given; };
    return callback<double>(name, store, help)->type_name("X");
  }

  template <class Enum, std::size_t N>
  void choice(const char* name, Enum& value, const Names<Enum, N>& names, const char* help) {
    const auto store = [name, &names, &value](const std::string& text) {
      value = value_named(name, text, names);
    };
    callback<std::string>(name, store, help + (":\n" + listed(names, ",\n")))
        ->type_name("NAME")
        ->default_str(name_of(value, names));
  }

  template <class Enum, std::size_t N>
  void choices(const char* name, std::vector<Enum>& values, const Names<Enum, N>& names,
               const char* help) {
    const auto store = [name, &names, &values](const std::string& text) {
      for (const std::string& part : split_at_commas(text)) {
        values.push_back(value_named(name, part, names));
      }
    };
    callback<std::string>(name, store, help + (":\n" + listed(names, ",\n")))
        ->type_name("NAME,...");
  }

  template <class Value>
  CLI::Option* callback(const char* name, const std::function<void(const Value&)>& store,
                        const std::string& help) {
    return app_.add_option_function<Value>(name, store, help)->group(heading_);
  }

 private:
  CLI::App& app_;
  std::string heading_;
};

void add_convention(Section& section, Convention& convention) {
  section.choice("--convention", convention, kConventionNames,
                 "3D rotation information is over half angles, or over angles");
}

template <class Calibration>
void add_range_calibration(Section& section, Calibration& calibration, const char* help) {
  const auto store = [&calibration](const std::string& text) {
    calibration = parse_range_calibration(text);
  };
  section.callback<std::string>("--range-calibration", store, help)->type_name("SCALE,OFFSET");
}

void add_graph_options(CLI::App& app, GraphCommand& command) {
  Options& options = command.options;
  Section output(app, "Output");
  output.file("--report", command.report, "The full result, as JSON");
  output.flag("-q,--quiet", command.quiet, "Print only warnings and errors");
  output.flag("-v,--verbose", command.verbose,
              "Print the whole summary, and each round of the work");
  output.flag("--strict", command.strict,
              "Exit with 3 if records were left out, or 4 if the map is doubtful");

  Section problem(app, "Problem");
  problem.choice("--method", options.method, kMethodNames, "The cost to minimise");
  problem.choice("--weights", options.weights, kWeightsNames, "How information becomes weights");
  problem.flag("--rotations-only", options.rotations_only, "Rotation averaging");
  problem.flag("--chordal-odometry", options.chordal_odometry,
               "The paper's methods: give odometry the chordal cost");
  add_range_calibration(problem, options.range_calibration,
                        "Ranges read SCALE times the distance, plus OFFSET; else auto\nestimates "
                        "what the data shows");
  problem.text("--odometry", command.marks.odometry, "LIST", "Odometry, whatever the ids");
  problem.text("--closures", command.marks.closures, "LIST", "Not odometry, whatever the ids");

  Section effort(app, "Effort");
  effort.number("--tolerance", options.tolerance, "Relative gap that counts as solved");
  effort.number("--time-limit", options.time_limit, "Seconds until the best so far is returned");
  effort.count("--max-rank", options.max_rank, "Highest rank of the staircase; 0 for no limit");
  effort.count("--threads", options.threads, "0 takes one for each core");
  effort.choice("--local-solver", options.local_solver, kLocalSolverNames, "Used at each rank");

  Section input(app, "Input");
  add_convention(input, command.reading.convention);
  input.flag("--fix-first-pose", command.reading.fix_first_pose,
             "Hold the pose with the lowest id where the file has it");
  input.count("--max-poses", command.reading.max_poses, "Refuse more poses and points");
  input.count("--max-edges", command.reading.max_edges, "Refuse more measurements");
  input.count("--max-bytes", command.reading.max_bytes, "Refuse a larger file, unpacked");
}

void add_rejection_options(CLI::App& app, SolveCommand& command) {
  Options& options = command.options;
  Section section(app, "Rejection");
  section.text("--certain", command.marks.certain, "LIST", "Edges never to reject");
  section.text("--certain-priors", command.marks.certain_priors, "LIST",
               "Priors never to reject, counted among the priors");
  section.text("--certain-sightings", command.marks.certain_sightings, "LIST", "Likewise");
  section.text("--certain-directions", command.marks.certain_directions, "LIST", "Likewise");
  section.text("--certain-ranges", command.marks.certain_ranges, "LIST", "Likewise");
  section.text("--reject", command.rejections.edges, "LIST",
               "Edges known to be false; overrides other marks");
  section.text("--reject-priors", command.rejections.priors, "LIST", "Likewise");
  section.text("--reject-sightings", command.rejections.sightings, "LIST", "Likewise");
  section.text("--reject-directions", command.rejections.directions, "LIST", "Likewise");
  section.text("--reject-ranges", command.rejections.ranges, "LIST", "Likewise");
  section.flag("--trust-odometry", command.marks.trust_odometry, "Never reject odometry");
  section
      .callback<std::string>(
          "--noise-scale",
          [&options](const std::string& text) { options.noise_scale = parse_noise_scale(text); },
          "auto: true over stated deviation, else estimated; one factor, or\n"
          "translation,rotation for odometry, closures and perhaps priors,\n"
          "then perhaps one for sightings, one for ranges, and two for the\n"
          "scales of odometry and closures")
      ->type_name("X,...");
  section.number("--rotation-threshold", options.rotation_threshold,
                 "Not auto: residual in radians that marks an outlier");
  section.number("--translation-threshold", options.translation_threshold, "The same, in length");
}

CLI::App* add_solve(CLI::App& app, SolveCommand& command) {
  CLI::App* solve = app.add_subcommand("solve", "Find the poses, reject false edges, and certify");
  solve->footer(kSolveFooter);
  Section(*solve, "Positionals")
      .callback<std::vector<std::string>>(
          "GRAPH", [&](const auto& names) { command.graphs.assign(names.begin(), names.end()); },
          "g2o, TORO, .pyfg, Open3D or Redwood files, perhaps gzipped; merged by id")
      ->type_name("FILE")
      ->required();
  Section output(*solve, "Output");
  output.file("-o,--output", command.output, "Poses, points and kept measurements, as g2o");
  output.file("--open3d", command.open3d, "3D: the same, as Open3D's pose graph JSON");
  output.flag("--write-weights", command.write_weights,
              "Those two get the information under which the map was solved");
  output.file("--html", command.html, "A self-contained page with maps and charts");
  CLI::Option* tum = output.file("--tum", command.tum, "The trajectory, in TUM's format");
  CLI::Option* times = output.file("--tum-times", command.tum_times,
                                   "Its timestamps, one to a line, in place of the ids");
  output.number("--tum-scale", command.tum_scale, "Or the seconds to an id, such as 1e-9")
      ->needs(tum)
      ->excludes(times->needs(tum));
  output.file("--kitti", command.kitti, "The trajectory, in KITTI's format");
  CLI::Option* covariances = output.text("--covariances", command.covariance_keys, "IDS",
                                         "Poses and points whose covariance the report holds");
  solve
      ->add_flag_callback(
          "--no-refine", [&] { command.options.refine = false; },
          "auto: give the isotropic optimum, unrefined")
      ->group("Output");
  output.flag("--stated-weights", command.options.stated_weights,
              "auto: solve the map under the stated information; no decision changes");
  output.flag("--prove-rejections", command.options.prove_rejections,
              "auto: prove what each rejected measurement would add to chi-squared");
  output.number("--error-bars", command.options.error_bar_margin,
                "auto: prove a radius for each position, which holds for every map\n"
                "whose chi-squared is within X of the optimum");
  add_graph_options(*solve, command);
  add_rejection_options(*solve, command);
  covariances->needs("--report");
  return solve;
}

CLI::App* add_certify(CLI::App& app, CertifyCommand& command) {
  CLI::App* certify = app.add_subcommand("certify", "Judge the poses that another solver found");
  certify->footer(kCertifyFooter);
  command.graphs.resize(1);
  Section files(*certify, "Positionals");
  files.file("GRAPH", command.graphs.front(), "The measurements, in any format that solve reads")
      ->required();
  files.file("POSES", command.poses, "A file whose vertices are the estimate")->required();
  Section(*certify, "Output")
      .file("-o,--output", command.output, "The graph with the best poses found, as g2o");
  add_graph_options(*certify, command);
  return certify;
}

void add_simulate(CLI::App& app, SimulateCommand& command) {
  CLI::App* simulate = app.add_subcommand("simulate", "Make a random graph with known truth");
  simulate->footer(kSimulateFooter);
  SimulationOptions& options = command.options;
  Section output(*simulate, "Output");
  output.file("-o,--output", command.output, "The graph, as g2o")->default_str("-");
  output.file("--truth", command.truth, "The true poses and points, as g2o vertices");
  output.file("--labels", command.labels, "The positions of false measurements, as JSON");
  add_convention(output, command.convention);
  output.flag("-q,--quiet", command.quiet, "Print only errors");

  Section graph(*simulate, "Graph");
  graph.choice("--topology", options.topology, kTopologyNames, "Which poses are joined");
  graph.count("--dimension", command.dimension, "2 or 3");
  graph.count("--poses", options.poses, "Number of poses");
  graph.count("--seed", options.seed, "The same seed gives the same graph");
  graph.number("--edge-probability", options.edge_probability, "erdos-renyi: of joining two poses");
  graph.number("--radius", options.radius, "geometric: 25 in 2D and 36 in 3D, of a side of 100");
  graph.count("--robots", options.robots, "manhattan: parts that only closures join");
  graph.count("--points", options.points, "Points, each sighted from the poses nearby");
  graph.count("--beacons", options.beacons, "Further points, sighted from every pose");
  graph.flag("--gravity", options.gravity, "3D: every pose sees which way is down");
  graph.flag("--compass", options.compass, "Every pose sees the world's x axis");
  graph.count("--range-beacons", options.range_beacons,
              "Points to which each pose measures a range");
  graph.flag("--robot-ranges", options.robot_ranges, "Each robot measures its range to the others");
  graph.number("--range-probability", options.range_probability, "That each range is measured");
  graph.flag("--range-lever", options.range_lever, "Poses range from an antenna off their centre");
  graph.flag("--similarities", options.similarities,
             "3D: each pose has a scale, which edges measure");

  Section errors(*simulate, "Errors");
  errors.number("--translation-noise", options.translation_noise, "Standard deviation, in length");
  errors.number("--rotation-noise", options.rotation_noise, "Standard deviation, in radians");
  errors.number("--outliers", options.outlier_share,
                "False share of edges; manhattan: of closures");
  errors.choice("--false-closures", options.false_closures, kFalseClosureNames,
                "manhattan: their kind");
  errors.number("--false-odometry", options.false_odometry_share, "manhattan: its share");
  errors.number("--false-sightings", options.false_sighting_share,
                "Share that name the wrong point");
  errors.count("--false-sighting-run", options.false_sighting_run,
               "Successive sightings that name the same wrong one");
  errors.number("--false-directions", options.false_direction_share, "Share that are random");
  errors.number("--range-noise", options.range_noise, "Standard deviation, in length");
  errors.number("--false-ranges", options.false_range_share, "Share that are far too long");
  add_range_calibration(errors, options.range_calibration,
                        "Ranges read SCALE times the distance, plus OFFSET");
  errors.number("--scale-noise", options.scale_noise, "Standard deviation of a scale's logarithm");
  errors.number("--scale-drift", options.scale_drift, "manhattan: its unstated rise at each step");
  errors.number("--false-scales", options.false_scale_share,
                "Share of closures with a false scale");
  errors.choices("--habits", options.habits, kHabitNames, "manhattan: what real front ends do");
}

}  // namespace

Request parse_arguments(int argc, const char* const* argv) {
  SolveCommand solve;
  CertifyCommand certify;
  SimulateCommand simulate;
  CLI::App app("Robust, certifiable pose graph optimisation", "certipose");
  app.set_version_flag("--version", "certipose " CERTIPOSE_VERSION);
  app.require_subcommand(0, 1);
  const CLI::App* solve_app = add_solve(app, solve);
  const CLI::App* certify_app = add_certify(app, certify);
  add_simulate(app, simulate);
  app.footer(kMainFooter);
  try {
    app.parse(argc, argv);
    if (app.get_subcommands().empty()) throw CLI::RequiredError("One of solve, certify, simulate");
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? kDone : kBadInput;
  }
  for (GraphCommand* command : std::initializer_list<GraphCommand*>{&solve, &certify})
    command->options.prove_logarithmic = command->reading.convention == Convention::kGtsam;
  if (solve_app->parsed()) return solve;
  if (certify_app->parsed()) return certify;
  return simulate;
}

}  // namespace certipose::cli
