#pragma once

#include "src/parallel/kernel.h"

namespace certipose::internal {

/// A size of block for which the kernels are compiled. It is made from `Fixed<N>()`, so that any
/// other size fails to compile.
template <typename Scalar>
class BlockSize {
  template <Index... Sizes>
  struct List {
    static constexpr bool has(Index size) { return ((size == Sizes) || ...); }

    template <typename Body>
    static void visit(Index size, const Body& body) {
      ((size == Sizes ? body(Fixed<Sizes>()) : void()), ...);
    }
  };

  using Supported = std::conditional_t<kParts<Scalar> == 1, List<1, 2, 3, 4, 6>, List<1, 2>>;

 public:
  template <Index Size, typename = std::enable_if_t<Supported::has(Size)>>
  constexpr BlockSize(Fixed<Size> /*size*/) : size_(Size) {}  // NOLINT(google-explicit-constructor)

  constexpr operator int() const { return size_; }  // NOLINT(google-explicit-constructor)

  /// Calls `body` with the size as a compile-time constant.
  template <typename Body>
  void visit(const Body& body) const {
    Supported::visit(size_, body);
  }

 private:
  int size_;
};

}  // namespace certipose::internal
